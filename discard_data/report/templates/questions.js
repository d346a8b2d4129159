// Every answer was worked out in Python. This looks one up, and draws its neighbours.

async function unpackPlotly() {
  const packed = Uint8Array.from(atob(document.getElementById("plotly").textContent), (c) => c.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const script = document.createElement("script");
  script.textContent = await new Response(stream).text();
  document.head.append(script);
}

function answerAt(lookup, baseline, places) {
  const place = lookup.controls.reduce((sum, control, at) => sum * control.values.length + places[at], 0);
  const found = lookup.tables[baseline.table][place];
  if (!found) return null;
  const [estimate, lower, upper] = found.map((mortality) => 1 - baseline.factor * (1 - mortality));
  // The bounds of prediction/summaries.py, which another baseline may have crossed.
  return [estimate, lower, upper - Math.min(estimate, 0)].map((value) => Math.min(Math.max(value, 0), 1));
}

// Plotly reads tags in any text that it is given.
function literal(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function draw(chart, control, answers, chosen) {
  const x = control.studied ? control.values : control.values.map((_, at) => at);
  const column = (at) => answers.map((answer) => answer && answer[at]);
  const [estimate, lower, upper] = [0, 1, 2].map(column);
  const blue = "#0072B2";
  const text = answers.map((answer) => answer && `${answer[0].toFixed(3)} (${answer[1].toFixed(3)} to ${answer[2].toFixed(3)})`);
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  const reach = (end) => end.map((value, at) => Math.abs(value - estimate[at]));
  const middle = { x, y: estimate, text, hoverinfo: "text", line: { color: blue }, marker: { color: blue } };
  const traces = control.studied
    ? [{ ...edge, y: lower }, { ...edge, y: upper, fill: "tonexty", fillcolor: "rgba(0,114,178,.18)" }, { ...middle, mode: "lines" }]
    : [{ ...middle, mode: "markers", error_y: { array: reach(upper), arrayminus: reach(lower), color: blue } }];
  traces.push({ x: [x[chosen]], y: [estimate[chosen]], mode: "markers", hoverinfo: "skip", marker: { size: 12, symbol: "diamond", color: "#D55E00" } });
  const beyond = control.studied ? [[x[0], control.studied[0]], [control.studied[1], x.at(-1)]] : [];
  const shapes = beyond.filter(([x0, x1]) => x0 < x1).map(([x0, x1]) => (
    { type: "rect", x0, x1, y0: 0, y1: 1, yref: "paper", fillcolor: "#fbf0d9", line: { width: 0 }, layer: "below" }
  ));
  const ticks = control.studied ? { range: [x[0], x.at(-1)] } : { tickvals: x, ticktext: control.values.map(literal), zeroline: false };
  Plotly.react(chart, traces, {
    height: 260, margin: { l: 48, r: 8, t: 8, b: 44 }, showlegend: false, shapes,
    xaxis: { title: { text: literal(control.label) }, fixedrange: true, automargin: true, ...ticks },
    yaxis: { title: { text: "Mortality" }, fixedrange: true, range: [0, 1] },
  }, { displayModeBar: false, responsive: true });
}

function connect(asked, lookup, baselineChoice) {
  const box = document.getElementById(lookup.name);
  const inputs = [...box.querySelectorAll("input, select")];
  let along = 0;
  function update() {
    const baseline = asked.baselines[baselineChoice ? baselineChoice.selectedIndex : 0];
    const places = inputs.map((input) => input.selectedIndex ?? Number(input.value));
    const beyond = [];
    lookup.controls.forEach((control, at) => {
      if (!control.studied) return;
      const value = control.values[places[at]];
      inputs[at].parentNode.querySelector("b").textContent = value;
      inputs[at].setAttribute("aria-valuetext", value);
      if (value < control.studied[0] || value > control.studied[1]) beyond.push(control.label);
    });
    const answer = answerAt(lookup, baseline, places)?.map((value) => value.toFixed(3));
    box.querySelector("output").textContent = answer
      ? `Mortality ${answer[0]} (${asked.level} interval ${answer[1]} to ${answer[2]})` + (beyond.length ? `. Extrapolated: ${beyond.join(", ")}` : "")
      : "No answer: too few trips were observed to show one.";
    const control = lookup.controls[along];
    if (control && window.Plotly) {
      const answers = control.values.map((_, value) => answerAt(lookup, baseline, places.map((place, at) => (at === along ? value : place))));
      draw(box.querySelector(".chart"), control, answers, places[along]);
    }
  }
  inputs.forEach((input, at) => input.addEventListener("input", () => { along = at; update(); }));
  baselineChoice?.addEventListener("input", update);
  box.disabled = false;
  update();
  return update;
}

const questions = document.querySelector("#questions > script");
if (questions) {
  const asked = JSON.parse(questions.textContent);
  const baselineChoice = document.getElementById("baseline");
  if (baselineChoice) baselineChoice.disabled = false;
  const updates = asked.lookups.map((lookup) => connect(asked, lookup, baselineChoice));
  if (window.DecompressionStream) unpackPlotly().then(() => updates.forEach((update) => update()));
}
