/// <reference lib="dom" />
/** The only way in which the page makes elements. A string is always a text node, never markup. */

type Child = Node | string | false | undefined;
type Attributes = Record<string, string | number>;

export function byId<T extends HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

/** `selector` is a tag name and its classes, such as `td.number`. */
export function html(selector: string, ...children: Child[]): HTMLElement {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  element.append(...present(children));
  return element;
}

export function svg(tag: string, attributes: Attributes, ...children: Child[]): SVGElement {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...present(children));
  return element;
}

/**
 * Makes these the children of `parent`, but keeps each old one that equals its successor, so that
 * focus and selected text survive an update. For that, no child may carry a listener of its own.
 */
export function show(parent: Node, ...children: Child[]): void {
  const fresh = present(children).map((child) =>
    typeof child === "string" ? new Text(child) : child
  );
  const old = [...parent.childNodes];
  fresh.forEach((child, index) => {
    const before = old.at(index);
    if (!before) parent.appendChild(child);
    else if (before.isEqualNode(child)) return;
    else if (child instanceof Element && before.cloneNode().isEqualNode(child.cloneNode())) {
      show(before, ...child.childNodes);
    } else before.replaceWith(child);
  });
  for (const extra of old.slice(fresh.length)) extra.remove();
}

/** A button that selects a PD: app.ts handles a click on anything with `data-pd`. */
export function pdLink(name: string): HTMLElement {
  const link = html("button.link", name);
  link.dataset.pd = name;
  return link;
}

function present(children: Child[]): (Node | string)[] {
  return children.filter((child) => child !== false && child !== undefined);
}
