// Everything from a stream reaches the document through textContent, so it stays text.

export function fromTemplate(id) {
  return document.getElementById(id).content.firstElementChild.cloneNode(true);
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Setting it to what it is would have the browser work out its style again. */
export function setAttribute(element, name, value) {
  if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
}

export function show(element, shown) {
  if (element.hidden === !!shown) element.hidden = !shown;
}

/** Show the text, or hide the element when there is none. */
export function showText(element, text) {
  show(element, text);
  setText(element, text || "");
}

/** One child for each item. A child stays with its item's key, so a click never lands on another. */
export function fillKeyed(parent, items, keyOf, create, update = () => {}) {
  const wanted = new Map(items.map((item) => [String(keyOf(item)), item]));
  const kept = new Map();
  for (const child of [...parent.children]) {
    if (wanted.has(child.dataset.key)) kept.set(child.dataset.key, child);
    else child.remove();
  }
  let next = parent.firstElementChild;
  for (const [key, item] of wanted) {
    const child = kept.get(key) ?? create(item);
    if (child.dataset.key !== key) child.dataset.key = key;
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
    update(child, item);
  }
}

export function element(tag, ...childTags) {
  const made = document.createElement(tag);
  made.append(...childTags.map((child) => document.createElement(child)));
  return made;
}

export const isPressed = (button) => button.getAttribute("aria-pressed") === "true";

export function onToggle(button, changed) {
  button.addEventListener("click", () => {
    button.setAttribute("aria-pressed", !isPressed(button));
    changed(isPressed(button));
  });
}

export function onSubmit(form, submitted) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    submitted();
  });
}

export const clamp = (value, least, most) => Math.max(least, Math.min(value, most));
