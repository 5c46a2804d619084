import assert from "node:assert/strict";
import { serveUi } from "../../composer/ui/serve_ui.ts";
import { browserTest } from "./browser.ts";
import { fiftyPds } from "./fake_system.ts";

/** The lowest contrast, as WCAG defines it, between a panel and the text in it. */
function lowestContrast() {
  const luminance = (colour) =>
    colour.match(/[\d.]+/g).slice(0, 3).map((value) => value / 255)
      .map((c) => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4)
      .reduce((sum, c, index) => sum + c * [0.2126, 0.7152, 0.0722][index], 0.05);
  const panel = luminance(getComputedStyle(document.querySelector("section")).backgroundColor);
  const ratios = Array.from(
    document.querySelectorAll("section :is(span, p, td, h2, button, time)"),
    (node) => luminance(getComputedStyle(node).color) / panel,
  );
  return { dark: panel < 0.5, contrast: Math.min(...ratios.map((r) => Math.max(r, 1 / r))) };
}

browserTest("the page with 50 PDs", async (tab, test) => {
  const system = fiftyPds();
  const ui = await serveUi(system, {});
  await using _ = { [Symbol.asyncDispose]: ui.close };
  const say = (pd, line) => system.emit(pd, { event: "output", stream: "stdout", line });
  const graphWidth = () => tab.evaluate(() => document.querySelector("#graph svg").clientWidth);
  await tab.open(ui.url);
  await tab.until("#graph .box");

  await test.step("the whole graph is in view, and large enough to read", async () => {
    const { boxes, scale } = await tab.evaluate(() => {
      const panel = document.querySelector("#graph").getBoundingClientRect();
      const inView = ({ left, right, top, bottom }) =>
        left >= panel.left && right <= panel.right && top >= panel.top && bottom <= panel.bottom;
      const all = [...document.querySelectorAll(".box")];
      const boxes = all.filter((box) => inView(box.getBoundingClientRect())).length;
      return { boxes, scale: all[0].getScreenCTM().a };
    });
    assert.equal(boxes, 50);
    assert(scale > 0.8, `it is drawn at ${scale}`);
  });

  await test.step("the keyboard selects, filters and zooms", async () => {
    await tab.press("ArrowDown", "ArrowDown", "j", "k");
    await tab.until("#details-title", "logger");
    await tab.until("#authority", "no limit");
    await tab.press("End");
    await tab.until('.pd[aria-selected="true"]', "app40");
    await tab.press("/", ..."store1", "Enter");
    await tab.until("#impact", "8 PDs would be killed");
    assert.deepEqual(await tab.texts(".pd .name"), ["store1"]);
    assert.equal((await tab.texts(".box.doomed")).length, 8);
    await tab.press("Escape");
    await tab.until("#details-panel[hidden]");

    await tab.press("0");
    const fitted = await graphWidth();
    await tab.press("+");
    assert(await graphWidth() > fitted);
    await tab.press("0");
    assert.equal(await graphWidth(), fitted);
  });

  await test.step("an update does not take the focus away", async () => {
    await tab.click('.box[data-pd="disk"]');
    await tab.until("#impact button", "fs0");
    await tab.evaluate(() => document.querySelector("#impact button").focus());
    system.ps()[0].memory *= 2;
    await tab.until("#status", "64 MiB");
    assert.equal(await tab.evaluate(() => document.activeElement.textContent), "fs0");
    await tab.press("Escape");
  });

  await test.step("a flood leaves a bounded log, in which a quiet PD can still be read", async () => {
    say("disk", "a quiet line");
    for (let round = 0; round < 3; round++) {
      for (let i = 0; i < 20_000; i++) say("app0", `round ${round} line ${i}`);
      await tab.until(".line:last-child", `round ${round} line 19999`);
    }
    assert.equal((await tab.texts(".line")).length, 1000);
    await tab.until(".line.gap", "skipped");
    await tab.click('.box[data-pd="disk"]');
    await tab.until("#log", /^[\d:]+diska quiet line$/);
  });

  await test.step("text has enough contrast in light and in dark", async () => {
    for (const scheme of ["light", "dark"]) {
      await tab.prefer(scheme);
      const { dark, contrast } = await tab.evaluate(lowestContrast);
      assert.equal(dark, scheme === "dark");
      assert(contrast >= 4.5, `${scheme}: ${contrast}`);
    }
    await tab.press("t");
    assert.equal((await tab.evaluate(lowestContrast)).dark, false);
  });

  await test.step("a new plan is drawn", async () => {
    system.plan = { ...system.plan, pds: system.plan.pds.slice(0, 2) };
    system.ps().splice(2);
    await tab.until("#graph svg", /^(?!.*app)/);
    assert.deepEqual(await tab.texts(".box .name"), ["disk", "logger"]);
  });

  assert.deepEqual(tab.errors, []);
});
