// The numbers of site_page.py on a canvas, in metres east and north of the first place.

const data = JSON.parse(element("data").textContent);
const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const [CELL_M, CELLS, TALL_M, PICK_PX] = [4, 64, 80, 30];
const COLOURS = ["#0072b2", "#9fd0ee", "#f0b030", "#d55e00", "#7a1500"]; // from good to bad

// A byte for each time and place. Four limits part the five colours.
const direct = bytes(data.direct);
const mostDirect = Math.ceil(direct.reduce((a, b) => Math.max(a, b), 0) / 20) * 5;
const QUANTITIES = {
  error: { stored: bytes(data.error), perUnit: 5, unit: " m", limits: [3, 5, 7, 10], sign: 1 },
  direct: { stored: direct, perUnit: 4, unit: "", limits: [4, 3, 2, 1].map((fifths) => (mostDirect * fifths) / 5), sign: -1 },
};
const valueOf = ({ stored, perUnit }, place, time = element("slider").valueAsNumber) => stored[time * data.places.length + place] / perUnit;

// The stored height is 0 for unseen, 1 for open ground, and otherwise one more than the metres.
function tileImage({ heights }) {
  const image = Object.assign(document.createElement("canvas"), { width: CELLS, height: CELLS });
  const pixels = new ImageData(CELLS, CELLS);
  bytes(heights).forEach((height, at) => {
    const tall = Math.min(height / TALL_M, 1);
    if (height) pixels.data.set([...(height > 1 ? [169, 177, 186].map((pale) => pale - 129 * tall) : [255, 255, 255]), 255], 4 * at);
  });
  image.getContext("2d").putImageData(pixels, 0, 0);
  return image;
}

const images = data.tiles.map(tileImage);
const [low, high] = [Math.min, Math.max].map((extreme) => [0, 1].map((axis) => data.places.reduce((a, b) => extreme(a, b[axis]), 0)));
const canvas = element("map");
let [zoom, chosen, centre] = [1, null, [0, 1].map((axis) => (low[axis] + high[axis]) / 2)];

const pixelsPerMetre = () => zoom * Math.min(canvas.clientWidth / (high[0] - low[0] + 200), canvas.clientHeight / (high[1] - low[1] + 200));

function onScreen() {
  const [scale, { clientWidth, clientHeight }] = [pixelsPerMetre(), canvas];
  return ([east, north]) => [clientWidth / 2 + scale * (east - centre[0]), clientHeight / 2 - scale * (north - centre[1])];
}

function drawMap() {
  [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
  const [pen, at, scale, quantity] = [canvas.getContext("2d"), onScreen(), pixelsPerMetre(), QUANTITIES[element("shown").value]];
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.imageSmoothingEnabled = scale * CELL_M < 1;
  data.tiles.forEach(({ corners }, tile) => {
    const [[left, bottom], [right, top]] = corners.map(at);
    pen.save();
    pen.scale(1, -1); // an image's first row is the southernmost
    pen.drawImage(images[tile], left, -bottom, right - left, bottom - top);
    pen.restore();
  });
  const [side, time] = [Math.max(1.6 * CELL_M * scale, 4), element("slider").valueAsNumber];
  data.places.forEach((place, index) => {
    const [[x, y], value] = [at(place), valueOf(quantity, index, time)];
    pen.fillStyle = COLOURS[quantity.limits.filter((limit) => quantity.sign * (value - limit) > 0).length];
    pen.fillRect(x - side / 2, y - side / 2, side, side);
  });
  pen.beginPath();
  for (const point of data.route) pen.lineTo(...at(point));
  pen.strokeStyle = pen.fillStyle = colour("ink");
  pen.stroke();
  if (chosen !== null) {
    pen.beginPath();
    pen.arc(...at(data.places[chosen]), side / 2 + 6, 0, 2 * Math.PI);
    pen.lineWidth = 2.5;
    pen.stroke();
  }
  const barM = 10 ** Math.floor(Math.log10(200 / scale));
  pen.fillRect(10, canvas.clientHeight - 12, barM * scale, 3);
  pen.font = `12px ${pageStyle.fontFamily}`;
  pen.fillText(`${barM} m; north is up`, 10, canvas.clientHeight - 18);
}

function describe() {
  const { limits, unit, sign } = QUANTITIES[element("shown").value];
  element("key").replaceChildren(...COLOURS.flatMap((background, at) => {
    const [entry, patch] = ["span", "i"].map((tag) => document.createElement(tag));
    const ends = sign > 0 ? ["under", "over"] : ["over", "under"];
    const between = () => [limits[at - 1], limits[at]].sort((a, b) => a - b).join("–");
    patch.style.background = background;
    entry.append(patch, (at === 0 ? `${ends[0]} ${limits[0]}` : at === 4 ? `${ends[1]} ${limits[3]}` : between()) + unit);
    return [entry, " "];
  }));
  const [, day, clock, offset] = data.times[element("slider").value].match(/(.*)T(\d+:\d+):\d+(.*)/);
  element("time").textContent = `${clock} on ${day}, UTC${offset === "+00:00" ? "" : offset}`;
  if (chosen === null) return;
  const metres = (error) => (error >= 255 / QUANTITIES.error.perUnit ? "over 50 m" : `${error.toFixed(1)} m`);
  const worst = Math.max(...data.times.map((_, time) => valueOf(QUANTITIES.error, chosen, time)));
  element("chosen").replaceChildren(mapLink(...data.degrees[chosen]), `: ${valueOf(QUANTITIES.direct, chosen).toFixed(0)} direct satellites, `
    + `and an error of ${metres(valueOf(QUANTITIES.error, chosen))}. At the worst time, ${metres(worst)}.`);
}

function show() {
  describe();
  drawMap();
}

function zoomBy(factor) {
  zoom = Math.min(Math.max(zoom * factor, 1), 4096);
  centre = zoom === 1 ? [0, 1].map((axis) => (low[axis] + high[axis]) / 2) : data.places[chosen] ?? centre;
  show();
}

canvas.addEventListener("click", ({ offsetX, offsetY }) => {
  const distances = data.places.map(onScreen()).map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
  const nearest = distances.reduce((best, distance, place) => (distance < distances[best] ? place : best), 0);
  if (distances[nearest] < PICK_PX) chosen = nearest;
  show();
});
// Only a mouse drags the map. A finger scrolls the page.
canvas.addEventListener("pointermove", ({ pointerType, buttons, movementX, movementY }) => {
  if (pointerType !== "mouse" || !buttons) return;
  centre = [centre[0] - movementX / pixelsPerMetre(), centre[1] + movementY / pixelsPerMetre()];
  drawMap();
});
element("closer").addEventListener("click", () => zoomBy(2));
element("further").addEventListener("click", () => zoomBy(0.5));
for (const id of ["slider", "shown"]) element(id).addEventListener("input", show);
addEventListener("resize", drawMap);
Object.assign(element("slider"), { max: data.times.length - 1, disabled: data.times.length < 2 });
element("route-key").hidden = !data.route.length;
show();
