// The keyboard. Keys go to the panel that has the focus, or else to the first one in sight.

const STEP = 6;

/** Whether the focused control has its own use for a key. */
function belongsTo(target, key) {
  if (target.matches("input:not([readonly]), select")) return !(key === " " && target.matches("[type=range]"));
  return key === " " && target.matches("button, summary");
}

function plotKeys({ cursor, detail, scope: { view, period } }, shift) {
  const move = (right, down) => () => {
    if (!shift) return cursor.step(STEP * right, STEP * down);
    if (right) view.pan(0.1 * right);
    period.scroll(-0.1 * down);
  };
  return {
    ArrowLeft: move(-1, 0),
    ArrowRight: move(1, 0),
    ArrowUp: move(0, -1),
    ArrowDown: move(0, 1),
    PageUp: () => period.scroll(0.9),
    PageDown: () => period.scroll(-0.9),
    Enter: () => cursor.depth >= 0 && detail.pick(cursor.at.x, cursor.depth),
  };
}

function panelKeys({ scope, cursor, detail, cancelling, gestures }) {
  const { view, period } = scope;
  const across = () => cursor.across ?? undefined;
  return {
    "+": () => view.zoom(0.5, across()),
    "=": () => view.zoom(0.5, across()),
    "-": () => view.zoom(2, across()),
    0: () => view.fit(),
    "]": () => period.zoom(0.5, cursor.down ?? undefined),
    "[": () => period.zoom(2, cursor.down ?? undefined),
    " ": () => scope.togglePause(),
    Home: () => scope.resume(),
    Escape: () => {
      gestures.release();
      if (cancelling.proposed) cancelling.withdraw();
      else detail.choose(null);
      cursor.at = null;
    },
  };
}

export function listenForKeys(panels) {
  document.addEventListener("keydown", (event) => {
    const { target, key } = event;
    const altGraph = event.getModifierState("AltGraph"); // how many keyboards type [ and ]
    if (event.defaultPrevented || event.metaKey || ((event.ctrlKey || event.altKey) && !altGraph) || belongsTo(target, key)) return;
    const panel = panels().find(({ root }) => root.contains(target))
      ?? panels().find(({ root }) => root.getBoundingClientRect().bottom > innerHeight / 3);
    if (!panel) return;
    const action = { ...panelKeys(panel), ...(target.matches(".plots") ? plotKeys(panel, event.shiftKey) : {}) }[key];
    if (!action) return;
    event.preventDefault();
    action();
    panel.invalidate();
  });
}
