export type Child = Node | string | false | undefined | readonly Child[];
type Attributes = Readonly<Record<string, string | false | undefined>>;

const nodesOf = (child: Child): (Node | string)[] =>
  Array.isArray(child) ? child.flatMap(nodesOf) : child ? [child as Node | string] : [];

/** Strings become text nodes. Nothing on these pages is parsed as markup, and the security policy sees to that. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes))
    if (typeof value === "string") element.setAttribute(name, value);
  element.append(...nodesOf(children));
  return element;
}

export function byId(id: string): HTMLElement {
  const element = document.getElementById(id);
  if (element === null) throw new Error(`the page has no #${id}`);
  return element;
}

const keyOf = (element: Element | null) => element?.getAttribute("data-key") ?? element?.getAttribute("href");

/** Focus passes to the first new element with the same `data-key`, or else the same address. */
export function replaceContent(parent: HTMLElement, content: Child): void {
  const key = parent.contains(document.activeElement) ? keyOf(document.activeElement) : undefined;
  parent.replaceChildren(...nodesOf(content));
  if (key) [...parent.querySelectorAll<HTMLElement>("[data-key], [href]")].find((each) => keyOf(each) === key)?.focus();
}
