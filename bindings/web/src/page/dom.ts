// Users' text reaches the page only through `textContent`, so it is never read as HTML.

export function element<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

export function button(id: string): HTMLButtonElement {
  return element(id);
}

/** Unchanged text is left alone, or a screen reader would repeat it. */
export function say(target: HTMLElement, text: string): void {
  if (target.textContent !== text) target.textContent = text;
}

/** Shows a notice, or hides it if there is no text. */
export function notice(id: string, text: string | null): void {
  say(element(id), text ?? "");
  element(id).hidden = text === null;
}

export function add<Tag extends keyof HTMLElementTagNameMap>(
  parent: HTMLElement,
  tag: Tag,
  text = "",
): HTMLElementTagNameMap[Tag] {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

export function download(file: Blob, name: string): void {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(file);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
