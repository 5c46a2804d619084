import { byId } from "./dom.ts";
import { pdAtOffset } from "./pd_list.ts";

const BUTTONS = new Map([
  ["t", "theme"],
  ["+", "zoom-in"],
  ["=", "zoom-in"],
  ["-", "zoom-out"],
  ["0", "zoom-fit"],
]);

/** How far each key moves the selection in the list of PDs. */
const MOVES = new Map([
  ["ArrowDown", 1],
  ["ArrowUp", -1],
  ["PageDown", 10],
  ["PageUp", -10],
  ["End", Infinity],
  ["Home", -Infinity],
]);

export function listenToKeys(select: (name: string | undefined) => void): void {
  const [list, filter] = [byId("pds"), byId("pd-filter")];

  function move(offset: number): void {
    select(pdAtOffset(offset));
    list.focus();
  }

  function action({ key, target }: KeyboardEvent): (() => void) | undefined {
    if (target === filter && (key === "ArrowDown" || key === "Enter")) return () => move(1);
    if (target instanceof HTMLInputElement) {
      return key === "Escape" && target.value === "" ? () => list.focus() : undefined;
    }
    if (key === "Escape") return () => select(undefined);
    if (key === "/") return () => filter.focus();
    if (key === "j" || key === "k") return () => move(key === "j" ? 1 : -1);
    const button = BUTTONS.get(key);
    if (button) return () => byId(button).click();
    // Anywhere else these keys scroll the panel that has the focus.
    const offset = target === list || target === document.body ? MOVES.get(key) : undefined;
    return offset ? () => move(offset) : undefined;
  }

  document.addEventListener("keydown", (event) => {
    const run = event.ctrlKey || event.metaKey || event.altKey ? undefined : action(event);
    if (!run) return;
    event.preventDefault();
    run();
  });
}
