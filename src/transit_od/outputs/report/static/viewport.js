// Which part of the plane a canvas shows, and moving it by mouse, finger and keyboard.

class Viewport {
  /** `changed` is called after every move. */
  constructor(canvas, changed) {
    Object.assign(this, { canvas, changed, pointers: new Map() });
    canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    canvas.addEventListener("dblclick", (event) => this.zoom(2, event.offsetX, event.offsetY));
    canvas.addEventListener("keydown", (event) => this.key(event));
    canvas.addEventListener("pointermove", (event) => this.drag(event));
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    });
    for (const name of ["pointerup", "pointercancel"]) {
      canvas.addEventListener(name, (event) => this.pointers.delete(event.pointerId));
    }
  }

  /** Show all of some lines, each a flat array of x, y in metres. `widest` limits zooming out. */
  fit(paths, widest) {
    const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]];
    for (const path of paths) {
      path.forEach((value, at) => {
        low[at % 2] = Math.min(low[at % 2], value);
        high[at % 2] = Math.max(high[at % 2], value);
      });
    }
    const room = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.scale = Math.min(...room.map((size, axis) => (0.88 * size) / Math.max(high[axis] - low[axis], 300)));
    if (widest) this.leastScale = this.scale;
    this.left = room[0] / 2 - (this.scale * (low[0] + high[0])) / 2;
    this.top = room[1] / 2 + (this.scale * (low[1] + high[1])) / 2;
    this.changed();
  }

  x(east) {
    return this.left + east * this.scale;
  }

  y(north) {
    return this.top - north * this.scale;
  }

  get zoomed() {
    return this.scale > 1.001 * this.leastScale;
  }

  pan(right, down) {
    this.left += right;
    this.top += down;
    this.changed();
  }

  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const scale = Math.max(this.leastScale, Math.min(this.scale * factor, 4));
    const grown = scale / this.scale - 1;
    this.scale = scale;
    this.pan((this.left - x) * grown, (this.top - y) * grown);
  }

  wheel(event) {
    // A reader who is scrolling down the page must not be caught by the map.
    if (event.deltaY > 0 && !this.zoomed && !event.ctrlKey) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    this.zoom(2 ** (-pixels / 300), event.offsetX, event.offsetY);
  }

  drag(event) {
    const from = this.pointers.get(event.pointerId);
    const to = [event.offsetX, event.offsetY];
    if (!from) return;
    this.pointers.set(event.pointerId, to);
    const other = [...this.pointers.values()].find((point) => point !== to);
    if (other) {
      const reach = ([x, y]) => Math.max(1, Math.hypot(x - other[0], y - other[1]));
      this.zoom(reach(to) / reach(from), ...other);
    } else {
      this.pan(to[0] - from[0], to[1] - from[1]);
    }
  }

  key(event) {
    const move = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(move || factor)) return;
    event.preventDefault();
    if (move) this.pan(...move);
    else this.zoom(factor);
  }
}
