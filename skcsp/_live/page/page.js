// Draws the states that skcsp/_cli/views.py makes. Names only ever become text.

const ROW_MICROVOLTS = 100;
const LUMINANCE = 0.35; // the mean of every cue's disc, as a share of white
const PATIENCE = 5000; // ms; the server itself answers within three seconds

const $ = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.body).getPropertyValue(name);

function html(tag, text = "") {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const pair of Object.entries(attributes)) element.setAttribute(...pair);
  element.append(...children);
  return element;
}

// Redraws only what has changed, so that text can be selected and cues stay still.
const drawn = new Map();
function update(id, value, draw) {
  const key = JSON.stringify(value);
  if (drawn.get(id) !== key) draw($(id), value);
  drawn.set(id, key);
}
const setText = (element, text) => (element.textContent = text);
const setLines = (element, lines) =>
  element.replaceChildren(...lines.map((line) => html("p", line)));

function drawTraces(canvas, electrodes) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  const row = height / electrodes.length;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `${Math.min(14, row)}px sans-serif`;
  pen.textBaseline = "middle";
  const widths = electrodes.map(({ name }) => pen.measureText(name).width);
  const margin = Math.min(width / 4, Math.max(...widths)) + 8;
  const [ink, bad] = ["--ink", "--bad"].map(colour);
  electrodes.forEach(({ name, verdict, trace }, index) => {
    const middle = (index + 0.5) * row;
    pen.fillStyle = pen.strokeStyle = verdict && verdict !== "good" ? bad : ink;
    pen.fillText(name, 0, middle, margin - 8);
    pen.beginPath();
    trace.forEach((microvolts, at) => {
      const share = Math.max(-0.5, Math.min(0.5, microvolts / ROW_MICROVOLTS));
      pen.lineTo(margin + (at / trace.length) * (width - margin), middle - share * row);
    });
    pen.stroke();
  });
}

function drawSites(group, sites) {
  // Electrodes without a known place stand in a grid, which claims none.
  const unplaced = sites.filter(({ place }) => !place);
  const columns = Math.max(8, Math.ceil(Math.sqrt(unplaced.length)));
  const step = 280 / columns;
  const rows = Math.ceil(unplaced.length / columns);
  group.ownerSVGElement.viewBox.baseVal.height = 290 + rows * step;
  const scale = Math.min(1, Math.sqrt(24 / sites.length));
  const marks = sites.map((site) => {
    const at = unplaced.indexOf(site);
    const [x, y] = site.place
      ? [105 * site.place[0], -105 * site.place[1]]
      : [((at % columns) + 0.5) * step - 140, 130 + (Math.floor(at / columns) + 0.5) * step];
    const kind = { good: "good", "": "unknown" }[site.verdict] ?? "bad";
    // The word says what the colour does, on the side that faces away from the middle.
    const side = x < -5 ? -1 : 1;
    const beside = site.place ? { x: side * (14 + 2.6 * site.verdict.length) } : { y: 17 };
    return svg(
      "g",
      { class: kind, transform: `translate(${x} ${y}) scale(${scale})` },
      svg("title", {}, `${site.name}: ${site.verdict}`),
      svg("circle", { r: 12 }),
      svg("text", { class: "name" }, site.name.slice(0, 4)),
      svg("text", { class: "verdict", ...beside }, kind === "bad" ? site.verdict : ""),
    );
  });
  group.replaceChildren(...marks);
}

// Every class gets the same disc and letters of the same size. A word with more ink
// gets a lighter disc, so that no class is told by the eye's response to brightness.
function drawWord(canvas, { name, names }) {
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  const size = canvas.width;
  const font = (pixels) => (pen.font = `bold ${pixels}px sans-serif`);
  font(100);
  const widest = Math.max(...names.map((each) => pen.measureText(each).width));
  font(Math.min(size / 4, (80 * size) / widest));
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  pen.fillStyle = "black";
  pen.globalCompositeOperation = "source-over";
  pen.clearRect(0, 0, size, size);
  pen.fillText(name, size / 2, size / 2);
  const { data } = pen.getImageData(0, 0.3 * size, size, 0.4 * size);
  let ink = 0;
  for (let at = 3; at < data.length; at += 4) {
    if (data[at]) ink += 1 - (1 - data[at] / 255) ** 2.2;
  }
  const luminance = LUMINANCE / (1 - ink / ((Math.PI * size ** 2) / 4));
  const grey = 255 * (1.055 * luminance ** (1 / 2.4) - 0.055);
  pen.fillStyle = `rgb(${grey} ${grey} ${grey})`;
  pen.globalCompositeOperation = "destination-over";
  pen.beginPath();
  pen.arc(size / 2, size / 2, size / 2, 0, 2 * Math.PI);
  pen.fill();
  canvas.setAttribute("aria-label", name);
}

function drawBars(grid, { bars, mark }) {
  const cells = bars.flatMap(({ name, move, share }) => {
    const bar = html("div");
    bar.className = mark === null ? "bar" : "bar marked";
    bar.style.setProperty("--share", `${100 * share}%`);
    bar.style.setProperty("--mark", `${100 * mark}%`);
    return [html("span", `${name} ${move}`), bar];
  });
  grid.replaceChildren(...cells);
}

const VIEWS = {
  signal({ electrodes }) {
    drawTraces($("traces"), electrodes);
    update("sites", electrodes.map(({ trace, ...site }) => site), drawSites);
  },
  cue({ name, names, level }) {
    if (names) update("word", { name, names }, drawWord);
    // The ring grows from the disc to the outer line, alike on all sides.
    $("level").style.transform = `scale(${(62 + 34 * (level ?? 0)) / 62})`;
  },
  hand({ closed, turned, command, advice, bars, mark }) {
    $("drawing").classList.toggle("closed", closed);
    $("drawing").classList.toggle("turned", turned);
    $("drawing").setAttribute("aria-label", closed ? "A closed hand" : "An open hand");
    update("command", advice || command, setText);
    update("bars", { bars, mark }, drawBars);
  },
};

let audio; // browsers allow sound only after a click
$("tone").onchange = () => {
  audio ??= new AudioContext();
  beep();
};
$("full").onclick = () =>
  document.fullscreenElement
    ? document.exitFullscreen()
    : document.documentElement.requestFullscreen();

function beep() {
  if (!audio || !$("tone").checked) return;
  const tone = new OscillatorNode(audio, { frequency: 880 });
  const volume = new GainNode(audio, { gain: 0.2 });
  volume.gain.setTargetAtTime(0, audio.currentTime + 0.07, 0.01);
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.15);
}

function draw(state) {
  const { dataset, classList } = document.body;
  const phase = state.phase ?? "rest";
  if (dataset.phase === "rest" && phase !== "rest") beep();
  Object.assign(dataset, { view: state.view, phase });
  classList.toggle("has-level", typeof state.level === "number");
  update("title", state.title ?? "skcsp", setText);
  update("alert", state.alert ?? "", setText);
  update("faults", state.faults ?? [], setLines);
  update("lines", state.lines ?? [], setLines);
  VIEWS[state.view]?.(state);
}

// It goes on asking after the end, and so follows the next command on the same port.
for (let state = {}; ; ) {
  try {
    const signal = AbortSignal.timeout(PATIENCE);
    state = await (await fetch(`state?after=${state.version}`, { signal })).json();
    draw(state);
  } catch {
    if (state.view !== "end") draw((state = { view: "lost", version: state.version }));
    await new Promise((resume) => setTimeout(resume, 1000));
  }
}
