// Paints the ground and the individuals of a frame on a canvas, pixel by pixel.
// A "kind" is one stage of one species. A "shape" is a list of offsets from a top-left pixel.

const PIXELS_ACROSS = 600;  // about the width at which the canvas is shown
const OUTSIDE = 255;  // the shade of a cell that is not part of the world

/** A colour "#rrggbb" as one 32-bit pixel. `paleness`, from 0 to 1, mixes in white. @param {string} colour */
function toPixel(colour, paleness = 0) {
  const channels = [1, 3, 5].map(n => parseInt(colour.slice(n, n + 2), 16));
  return new Uint32Array(Uint8Array.of(...channels.map(c => c + (255 - c) * paleness), 255).buffer)[0];
}

/** An integer hash. It stands in for random numbers, so that dots keep their places between frames. @param {number} n */
function hash(n) {
  n = Math.imul(n ^ n >>> 16, 0x7feb352d);
  n = Math.imul(n ^ n >>> 15, 0x846ca68b);
  return (n ^ n >>> 16) >>> 0;
}

/** The width of a dot in pixels. Many dots are drawn smaller, so that fewer overlap. @param {number} dots */
function dotWidth(dots) {
  if (dots > 1500) return 6;
  return dots > 300 ? 9 : 14;
}

class Picture {
  /** Under global mixing: the sites of each habitat, in the order in which they are filled. @type {number[][]} */
  sitesByHabitat = [];
  /** The shape of each kind, by its width. @type {Map<number, Int32Array[]>} */
  shapesByWidth = new Map();

  /** @param {HTMLCanvasElement} canvas @param {Scene} scene */
  constructor(canvas, scene) {
    this.scene = scene;
    this.rows = scene.shape[0];
    this.columns = scene.shape[1];
    /** The side of a cell, in pixels. */
    this.side = Math.max(1, Math.floor(PIXELS_ACROSS / Math.max(...scene.shape)));
    this.width = this.side * this.columns;
    canvas.width = this.width;
    canvas.height = this.side * this.rows;
    this.context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.image = this.context.createImageData(canvas.width, canvas.height);
    this.pixels = new Uint32Array(this.image.data.buffer);
    const square = this.disc(this.side, Infinity);
    decodeBase64(scene.shade).forEach((shade, cell) => {
      const grey = shade === OUTSIDE ? toPixel("#ffffff") : toPixel("#777777", 0.88 - shade / 400);
      this.fill(this.corner(cell), square, grey);
    });
    this.ground = this.pixels.slice();
    this.colours = scene.kinds.map(kind => toPixel(scene.colours[kind.curve], kind.small ? 0.35 : 0));
    if (scene.onSites && scene.habitat) this.shuffleSites(new Int16Array(decodeBase64(scene.habitat).buffer));
  }

  /** The shape of a disc in the middle of a square. @param {number} side @param {number} radius */
  disc(side, radius) {
    const offsets = [];
    for (let y = 0; y < side; y++)
      for (let x = 0; x < side; x++)
        if (Math.hypot(x + 0.5 - side / 2, y + 0.5 - side / 2) <= radius) offsets.push(y * this.width + x);
    return Int32Array.from(offsets);
  }

  /** The index of a cell's top-left pixel. @param {number} cell */
  corner(cell) {
    return (Math.floor(cell / this.columns) * this.width + cell % this.columns) * this.side;
  }

  /** @param {number} corner @param {Int32Array} shape @param {number} colour */
  fill(corner, shape, colour) {
    for (let n = 0; n < shape.length; n++) this.pixels[corner + shape[n]] = colour;
  }

  /** @param {Int16Array} habitat The habitat of each cell; negative outside the world. */
  shuffleSites(habitat) {
    for (const cell of Array.from(habitat.keys()).sort((a, b) => hash(a + 1) - hash(b + 1))) {
      if (habitat[cell] < 0) continue;
      this.sitesByHabitat[habitat[cell]] ??= [];
      this.sitesByHabitat[habitat[cell]].push(cell);
    }
  }

  /** A disc for each kind, smaller for the young. Under five pixels, all are squares. @param {number} width */
  shapes(width) {
    let shapes = this.shapesByWidth.get(width);
    if (!shapes) {
      const [small, full] = [0.33, 0.47].map(share => this.disc(width, width < 5 ? Infinity : share * width));
      shapes = this.scene.kinds.map(kind => kind.small ? small : full);
      this.shapesByWidth.set(width, shapes);
    }
    return shapes;
  }

  /** @param {Frame} frame */
  draw({ sites, cells, counts }) {
    this.pixels.set(this.ground);
    if (sites) this.drawSites(decodeBase64(sites));
    else if (cells) this.drawDots(new Uint16Array(decodeBase64(cells).buffer));
    else if (counts && this.scene.onSites) this.drawMixedSites(counts);
    else if (counts) this.drawDots(counts[0]);
    this.context.putImageData(this.image, 0, 0);
  }

  /** @param {Uint8Array} sites The kind + 1 on each site, or 0 if it is empty. */
  drawSites(sites) {
    const shapes = this.shapes(this.side);
    sites.forEach((value, cell) => {
      if (value > 0) this.fill(this.corner(cell), shapes[value - 1], this.colours[value - 1]);
    });
  }

  /** Scatter individuals over the sites of their habitat. @param {number[][]} counts By habitat, and then by kind. */
  drawMixedSites(counts) {
    const shapes = this.shapes(this.side);
    counts.forEach((byKind, habitat) => {
      let next = 0;
      byKind.forEach((count, kind) => {
        for (const end = next + count; next < end; next++)
          this.fill(this.corner(this.sitesByHabitat[habitat][next]), shapes[kind], this.colours[kind]);
      });
    });
  }

  /**
   * Scatter dots within their cells. The kinds are drawn in turns, so that none covers all of another.
   * @param {Uint16Array | number[]} counts By cell, and then by kind. One cell alone stands for the whole canvas.
   */
  drawDots(counts) {
    const kinds = this.colours.length, cells = counts.length / kinds;
    let total = 0;
    for (const count of counts) total += count;
    const width = Math.min(this.side, dotWidth(total)), shapes = this.shapes(width);
    const [placesAcross, placesDown] = (cells > 1 ? [1, 1] : [this.columns, this.rows]).map(n => n * this.side - width + 1);
    for (let cell = 0; cell < cells; cell++) {
      const corner = this.corner(cell);
      for (let n = 0, hasMore = true; hasMore; n++) {
        hasMore = false;
        for (let kind = 0; kind < kinds; kind++) {
          if (n >= counts[cell * kinds + kind]) continue;
          const bits = hash(hash(cell * kinds + kind + 1) + n);
          const y = (bits >>> 16) % placesDown, x = (bits & 0xffff) % placesAcross;
          this.fill(corner + y * this.width + x, shapes[kind], this.colours[kind]);
          hasMore = true;
        }
      }
    }
  }
}
