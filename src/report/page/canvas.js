// What the views and the plots share.

const rootStyle = getComputedStyle(document.documentElement);
const colour = (name) => rootStyle.getPropertyValue(`--${name}`).trim();
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// From rest to the speed limit. Its lightness rises throughout, so that it reads without colour too.
const SPEED_COLOURS = ["#2a0b6e", "#64109f", "#9a1f9c", "#c43f80", "#e2645c", "#f48a38", "#f7b01c"];

// Sizes a canvas for the screen and clears it. Its context then counts in CSS pixels.
function freshContext(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, { font: "11px Inter, system-ui, sans-serif", lineJoin: "round", lineCap: "round" });
  return { context, width, height };
}

function strokeLine(context, points, style, lineWidth, dash = []) {
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  Object.assign(context, { strokeStyle: style, lineWidth }).setLineDash(dash);
  context.stroke();
  context.setLineDash([]);
}

// Text with a halo, which can be read over anything.
function label(context, text, x, y, textAlign, fillStyle = colour("muted")) {
  Object.assign(context, { textAlign, fillStyle, textBaseline: "middle", strokeStyle: colour("paper"), lineWidth: 3 });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

// Round values from `low` to `high` that are at least `apart`.
function ticks(low, high, apart) {
  const decade = 10 ** Math.floor(Math.log10(apart));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= apart);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

// Calls `moved` with each event of a drag on `element`, and with the one before it.
function onDrag(element, moved) {
  let before;
  element.onpointerdown = (event) => {
    element.setPointerCapture(event.pointerId);
    moved(event, (before = event));
  };
  element.onpointermove = (event) => {
    if (!element.hasPointerCapture(event.pointerId)) return;
    moved(event, before);
    before = event;
  };
}

