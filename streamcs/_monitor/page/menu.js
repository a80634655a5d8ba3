// The links to each receiver and recording, and the page's title.

import { element, fillKeyed, setText } from "./dom.js";

const nav = document.getElementById("menu");
const isWatched = (item) => !item.recording && item.status !== "earlier";

export function showMenu(stations, shown, chosen) {
  const label = ({ name, source }) => {
    const twins = stations.filter((other) => other.name === name).length > 1;
    return name && twins ? `${name} (${source})` : name || source;
  };
  const items = stations.map((item) => ({ ...item, label: label(item), current: shown.length === 1 && shown[0] === item.id }));
  const names = items.filter(({ id }) => shown.includes(id)).map((item) => item.label);
  if (stations.filter(isWatched).length > 1) items.unshift({ id: "", label: "All", current: shown.length > 1 && !shown.includes(chosen) });
  nav.hidden = stations.length < 2;
  fillKeyed(nav, items, ({ id }) => id, () => element("a"), (anchor, item) => {
    anchor.href = `#${item.id}`;
    if (item.status) anchor.dataset.status = item.status;
    anchor.setAttribute("aria-current", item.current);
    setText(anchor, item.label);
  });
  const title = `${names.join(", ")} · streamcs`;
  if (document.title !== title) document.title = title;
}
