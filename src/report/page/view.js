// The flight from above or from the side, cut open at the vehicle.

// Obstacles this near the vehicle, along the line of sight, are drawn in full colour, m.
const HALF_SLICE = 0.7;
// Stands for a fence without a bound, in pixels.
const OFF_SCREEN = 10;

class View {
  // `across` is the world's axis that points right. `up` and `depth`, which points at the viewer, have a sign too.
  // What lies behind the slice is drawn faintly, as far as `depthShown`.
  constructor(canvas, flight, across, up, depth, depthShown) {
    Object.assign(this, { canvas, flight, across, up, depth, depthShown });
  }

  x = (value) => this.width / 2 + (value - this.centre[this.across]) * this.scale;
  y = (value) => this.height / 2 - (value - this.centre[this.up.axis]) * this.up.sign * this.scale;
  acrossAt = (x) => this.centre[this.across] + (x - this.width / 2) / this.scale;
  upAt = (y) => this.centre[this.up.axis] - ((y - this.height / 2) * this.up.sign) / this.scale;
  project = (point) => [this.x(point[this.across]), this.y(point[this.up.axis])];

  // The depths between which things are level with the vehicle.
  slice(atLeast = 0) {
    const middle = this.vehicle[this.depth.axis] * this.depth.sign;
    return [-1, 1].map((side) => middle + side * Math.max(HALF_SLICE, atLeast));
  }

  draw({ centre, scale }, { time, vehicle, moment, map, cloud, layers }) {
    Object.assign(this, freshContext(this.canvas), { centre, scale, vehicle });
    for (const sliced of [false, true]) {
      const shade = (name) => colour(sliced ? name : `${name}-far`);
      if (layers.world) this.drawShapes(time, sliced, shade("world"));
      if (layers.world) cloud?.draw(this, sliced, shade("world"));
      if (layers.map) map.draw(this, sliced, shade("map"));
      if (!sliced) this.drawGrid((points) => this.stroke(points, "#17212b12", 1), () => {});
    }
    this.drawFence();
    if (layers.spheres) this.drawSpheres(moment);
    if (layers.path) this.drawPath(time);
    if (layers.guide) this.drawCurve(moment.guide, "guide", 1.5, [1, 4]);
    if (layers.plan) this.drawCurve(moment.plan, "plan", 2);
    if (layers.committed) this.drawCurve(moment.committed, "committed", 3);
    if (layers.backup) this.drawCurve(moment.backup, "backup", 3);
    for (const waypoint of moment.route) this.drawDisc(waypoint, 5, colour("paper"), colour("good"), 2.5);
    this.drawDisc(vehicle, Math.max(this.flight.radius * scale, 4.5), colour("paper"), colour("ink"), 2);
    this.drawGrid(() => {}, (...text) => label(this.context, ...text));
  }

  stroke(...line) {
    strokeLine(this.context, ...line);
  }

  drawCurve(points = [], name, width, dash) {
    this.stroke(points.map(this.project), colour(name), width, dash);
  }

  drawDisc(point, radius, fillStyle, strokeStyle, lineWidth) {
    const context = Object.assign(this.context, { fillStyle, strokeStyle, lineWidth });
    context.beginPath();
    context.arc(...this.project(point), radius, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  }

  drawSpheres({ spheres = [], reused }) {
    spheres.forEach(({ centre, radius }, index) => {
      const style = colour(index < reused ? "reused" : "new");
      this.drawDisc(centre, Math.max(radius, 0) * this.scale, `${style}1c`, `${style}b0`, 1);
    });
  }

  // The corners of a box on the screen, cut to a little more than the canvas.
  rectangle(low, high) {
    const cut = (pixel, size) => clamp(pixel, -OFF_SCREEN, size + OFF_SCREEN);
    const [left, right] = [low, high].map((corner) => cut(this.x(corner[this.across]), this.width));
    const ends = [low, high].map((corner) => cut(this.y(corner[this.up.axis]), this.height));
    return [left, Math.min(...ends), right - left, Math.abs(ends[1] - ends[0])];
  }

  drawShapes(time, sliced, fillStyle) {
    const { context, depth, flight } = this;
    const [back, front] = this.slice();
    const fromAbove = depth.axis === 2;
    context.fillStyle = fillStyle;
    if (sliced && !fromAbove && flight.ground !== undefined) {
      context.fillRect(...this.rectangle(Array(3).fill(-Infinity), [Infinity, Infinity, flight.ground]));
    }
    for (const { round, low, high, from, until } of flight.shapes) {
      if (time < from || (until >= 0 && time >= until)) continue;
      if (this.x(high[this.across]) < 0 || this.x(low[this.across]) > this.width) continue;
      const ends = [low[depth.axis] * depth.sign, high[depth.axis] * depth.sign];
      const [far, near] = [Math.min(...ends), Math.max(...ends)];
      if (far > front || near < back - this.depthShown || near >= back !== sliced) continue;
      const radius = ((high[0] - low[0]) / 2) * this.scale;
      context.beginPath();
      if (round && fromAbove && radius > 1) {
        context.arc(...this.project(low.map((value, axis) => (value + high[axis]) / 2)), radius, 0, 2 * Math.PI);
      } else {
        const [x, y, width, height] = this.rectangle(low, high);
        context.rect(x, y, Math.max(width, 1), Math.max(height, 1));
      }
      context.fill();
    }
  }

  drawFence() {
    const [low = Array(3).fill(-Infinity), high = Array(3).fill(Infinity)] = this.flight.fence;
    const [x, y, width, height] = this.rectangle(low, high);
    const corners = [[x, y], [x + width, y], [x + width, y + height], [x, y + height], [x, y]];
    this.stroke(corners, `${colour("caution")}90`, 1, [6, 5]);
  }

  // What is yet to be flown is thinner. Steps of one colour make one stroke, and none is under a pixel.
  drawPath(time) {
    const { path, plots } = this.flight;
    const flown = countUntil(path, time);
    const shades = SPEED_COLOURS.length;
    for (const [from, to, width] of [[Math.max(flown - 1, 0), path.length, 1.5], [0, flown, 4]]) {
      let [run, runShade] = [[], 0];
      for (let index = from; index < to; index++) {
        const [point, last] = [this.project(path[index].position), run.at(-1)];
        if (last && index < to - 1 && Math.abs(point[0] - last[0]) + Math.abs(point[1] - last[1]) < 1.5) continue;
        const shade = Math.min(Math.floor((path[index].speed / plots[0].limit) * shades), shades - 1);
        const visible = point[0] > -this.width && point[0] < 2 * this.width;
        run.push(point);
        if (shade !== runShade || !visible) {
          if (visible || run.length > 2) this.stroke(run, SPEED_COLOURS[runShade], width);
          [run, runShade] = [[point], shade];
        }
      }
      this.stroke(run, SPEED_COLOURS[runShade], width);
    }
  }

  // Lines go under the obstacles and numbers over them, so each is drawn by a call of its own.
  drawGrid(line, text) {
    const { width, height } = this;
    const name = (axis, value) => `${"xyz"[axis]} = ${value} m`;
    const apart = (Math.abs(this.centre[this.across]) > 1e4 ? 120 : 70) / this.scale;
    ticks(this.acrossAt(60), this.acrossAt(width - 30), apart).forEach((value, index) => {
      line([[this.x(value), 0], [this.x(value), height]]);
      text(index ? value : name(this.across, value), this.x(value), height - 9, "center");
    });
    const [low, high] = [this.upAt(40), this.upAt(height - 24)].sort((a, b) => a - b);
    ticks(low, high, height > 220 ? apart : 24 / this.scale).forEach((value, index) => {
      line([[0, this.y(value)], [width, this.y(value)]]);
      text(index ? value : name(this.up.axis, value), 6, this.y(value), "left");
    });
  }
}

