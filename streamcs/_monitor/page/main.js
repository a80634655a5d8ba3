// Keeps one panel for each publisher, and paints them.

import { element, fillList, setText } from "./dom.js";
import { Link } from "./link.js";
import { Panel } from "./panel.js";

const nav = document.getElementById("streams");
let panels = [];
let monitor = "";

function adopt(update) {
  panels.splice(update.streams.length).forEach((panel) => panel.root.remove());
  panels = update.streams.map((_, stream) => {
    const panel = panels[stream] ?? new Panel(stream, (order) => link.send({ ...order, stream }));
    panel.history.restart();
    return panel;
  });
  document.querySelector("main").append(...panels.map((panel) => panel.root));
  nav.hidden = panels.length < 2;
  monitor = update.monitor;
}

function onUpdate(update) {
  if (update.monitor !== monitor) adopt(update);
  update.streams.forEach((stream, i) => panels[i].update(stream));
  fillList(nav, panels, () => element("a"), (anchor, panel) => {
    anchor.href = `#${panel.root.id}`;
    anchor.dataset.status = panel.state.status;
    setText(anchor, panel.name);
  });
  const title = `${panels.map((panel) => panel.name).join(", ")} · streamcs`;
  if (document.title !== title) document.title = title;
}

const link = new Link({
  onUpdate,
  onRefusal: (stream, text) => panels[stream].controls.refuse(text),
  onConnected: (connected) => { document.getElementById("link").hidden = connected; },
  position: () => ({ monitor, seen: panels.map((panel) => panel.history.seen) }),
});

function paint() {
  requestAnimationFrame(paint);
  panels.forEach((panel) => panel.paint());
}
paint();
