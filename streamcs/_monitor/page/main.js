// Keeps a panel for each station that the monitor sends, by its id, and paints them.

import { fillKeyed, showText } from "./dom.js";
import { listenForKeys } from "./keys.js";
import { Link } from "./link.js";
import { showMenu } from "./menu.js";
import { Panel } from "./panel.js";

let panels = new Map();
let menu = [];
let monitor = "";
let awake = 0;

const chosen = () => location.hash.slice(1, 40);

function onUpdate(update) {
  if (update.monitor !== monitor) panels.forEach((panel) => panel.restart());
  monitor = update.monitor;
  const former = panels;
  panels = new Map(update.streams.map(({ id }) => (
    [id, former.get(id) ?? new Panel(id, (order) => link.send({ ...order, station: id }), wake)]
  )));
  former.forEach((panel, id) => panels.has(id) || panel.close());
  fillKeyed(document.querySelector("main"), [...panels.values()], (panel) => panel.id, (panel) => panel.root);
  update.streams.forEach((stream) => panels.get(stream.id).update(stream));
  menu = update.menu ?? menu;
  wake();
  if (update.streams.some((stream) => stream.state)) showMenu(menu, [...panels.keys()], chosen());
}

/** `text` says why the monitor is away; null when it is back. */
function onAway(text) {
  showText(document.getElementById("link"), text);
  if (!text) return;
  panels.forEach((panel) => panel.disconnect());
  showMenu(menu.map((item) => ({ ...item, status: "unknown" })), [...panels.keys()], chosen());
}

const link = new Link({
  onUpdate,
  onAway,
  onAnswer: (id, refusal) => panels.get(id)?.orders.answer(refusal),
  position: () => ({ monitor, chosen: chosen(), seen: [...panels].map(([id, panel]) => [id, panel.feed.seen]) }),
});

listenForKeys(() => [...panels.values()]);

/** Paint at the next frame, and go on for as long as any panel has more to do. */
function wake() {
  awake ||= requestAnimationFrame(() => {
    awake = 0;
    if ([...panels.values()].filter((panel) => panel.paint()).length) wake();
  });
}
