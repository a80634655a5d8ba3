// Everything from a stream reaches the document through textContent, so it stays text.

export function fromTemplate(id) {
  return document.getElementById(id).content.firstElementChild.cloneNode(true);
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Show the text, or hide the element when there is none. */
export function showText(element, text) {
  element.hidden = !text;
  setText(element, text ?? "");
}

/** One child for each item. Children are reused, so a click never lands on one that has gone. */
export function fillList(parent, items, create, update) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  while (parent.children.length < items.length) parent.append(create());
  items.forEach((item, i) => update(parent.children[i], item));
}

export function element(tag, ...childTags) {
  const made = document.createElement(tag);
  made.append(...childTags.map((child) => document.createElement(child)));
  return made;
}

export function onToggle(button, changed) {
  button.addEventListener("click", () => {
    const pressed = button.getAttribute("aria-pressed") !== "true";
    button.setAttribute("aria-pressed", pressed);
    changed(pressed);
  });
}
