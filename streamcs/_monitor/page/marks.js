// The list of the latest gaps and retunes. Choosing one goes there.

import { fillKeyed, fromTemplate, setText, show } from "./dom.js";

const LEAST_SECONDS = 10;

export function showMarks(find, { marks, last }, { clock, period, view }) {
  show(find(".log"), marks.length);
  fillKeyed(find(".log ul"), marks, (mark) => `${mark.stop} ${mark.text}`, () => fromTemplate("mark"), (item, mark) => {
    item.className = mark.kind;
    setText(item.querySelector("time"), clock.moment(mark.start, 0, last));
    setText(item.querySelector("span"), mark.text);
    item.onclick = () => {
      period.visit((mark.start + mark.stop) / 2, Math.max(LEAST_SECONDS, 2 * (mark.stop - mark.start)));
      view.fit();
    };
  });
}
