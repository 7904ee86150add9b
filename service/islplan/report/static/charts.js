// Everything drawn against time: the strip of states, the health charts and the users' timelines.

const TICK_STEPS_S = [
  ...[1, 2, 5, 10, 15, 30].map((minutes) => minutes * MINUTE_S),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR_S),
  ...[1, 2, 7, 14, 28, 91, 364].map((days) => days * DAY_S),
];
const TICK_ROOM_PX = 58;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const plots = [];
let shown = { fromS: 0, toS: 0, zoomS: 0 };

/** Return round values from 0 to at least `most`, in up to five steps. */
function valueTicks(most) {
  const rough = (most || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((times) => times * power >= rough);
  return range(Math.ceil((most || 1) / step) + 1).map((n) => Number((n * step).toPrecision(6)));
}

function timeTicks({ fromS, toS }, widthPx) {
  const roughS = ((toS - fromS) * TICK_ROOM_PX) / widthPx;
  const stepS = TICK_STEPS_S.find((each) => each >= roughS) ?? Math.ceil(roughS / DAY_S) * DAY_S;
  const first = Math.ceil(fromS / stepS);
  return range(Math.floor(toS / stepS) - first + 1).map((n) => (first + n) * stepS);
}

function tickText(timeS) {
  const date = new Date(timeS * 1000);
  return timeS % DAY_S ? clockText(timeS) : `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
}

/**
 * A time axis with a cursor on the picked state. `paint(plot)` returns what is drawn on it, and
 * `scale(states)` the value ticks for the states in view. A `whole` plot ignores the zoom.
 */
class Plot {
  constructor(holder, paint, { top = 6, left = 36, scale = () => [], unit = "", whole = false }) {
    Object.assign(this, { holder, paint, top, left, scale, unit, whole });
    const timeAt = (event) => this.timeAt(event.clientX - holder.getBoundingClientRect().left);
    holder.onclick = (event) => pick({ state: stateNear(timeAt(event)) });
    holder.onpointermove = (event) => {
      holder.title = momentText(plan.states[stateNear(timeAt(event))].start);
    };
    plots.push(this);
  }

  measure() {
    this.right = this.holder.clientWidth - 16;
    this.bottom = this.holder.clientHeight - 20;
  }

  draw() {
    this.span = this.whole ? spanAround(Infinity) : shown;
    const { fromS, toS } = this.span;
    const inSpan = (index) => plan.states[index].end > fromS && plan.states[index].start < toS;
    this.states = range(plan.states.length).filter(inSpan);
    this.ticks = this.scale(this.states);
    this.holder.classList.toggle("dense", this.states.length > 2 * (this.right - this.left));
    this.cursor = svg("rect", {
      class: "cursor",
      y: this.top - 3,
      height: this.bottom - this.top + 6,
    });
    this.holder.replaceChildren(svg("svg", {}, ...this.axes(), ...this.paint(this), this.cursor));
  }

  moveCursor() {
    const { start, end } = plan.states[picked.state];
    filled(this.cursor, { x: this.x(start), width: Math.max(1, this.x(end) - this.x(start)) }, []);
  }

  x(timeS) {
    const share = clamp((timeS - this.span.fromS) / (this.span.toS - this.span.fromS), 0, 1);
    return Math.round(10 * (this.left + share * (this.right - this.left))) / 10;
  }

  y(value) {
    return (
      Math.round(10 * (this.bottom - (value / this.ticks.at(-1)) * (this.bottom - this.top))) / 10
    );
  }

  timeAt(xPx) {
    const share = clamp((xPx - this.left) / (this.right - this.left), 0, 1);
    return this.span.fromS + share * (this.span.toS - this.span.fromS - 1);
  }

  axes() {
    const { left, right, bottom } = this;
    const values = this.ticks.flatMap((value) => [
      svg("path", { class: "rule", d: `M${left} ${this.y(value)}H${right}` }),
      svg("text", { class: "value", x: left - 6, y: this.y(value) + 4 }, value),
    ]);
    const times = timeTicks(this.span, right - left).flatMap((timeS) => [
      svg("path", { class: "tick", d: `M${this.x(timeS)} ${bottom}v4` }),
      svg("text", { class: "time", x: this.x(timeS), y: bottom + 16 }, tickText(timeS)),
    ]);
    if (!this.unit) return [...values, ...times];
    const unit = svg("text", { x: 0, y: 11 }, this.unit);
    return [
      ...values,
      ...times,
      unit,
      svg("text", { class: "value", x: right, y: 11 }, "time, UTC"),
    ];
  }

  /** Return a path that holds each state's value, and breaks where there is no plan or value. */
  steps(values) {
    let path = "";
    let reachedS = null;
    for (const index of this.states) {
      if (values[index] === null) continue;
      const { start, end } = plan.states[index];
      path += `${start === reachedS ? "V" : `M${this.x(start)} `}${this.y(values[index])}H${this.x(end)}`;
      reachedS = end;
    }
    return path;
  }

  /** Return a path of boxes: `extent(index)` gives a state's [top, bottom] in pixels, or null. */
  boxes(extent, leastWidthPx = 0) {
    const boxes = [];
    for (const index of this.states) {
      const [top, bottom] = extent(index) ?? [0, 0];
      if (top === bottom) continue;
      const { start, end } = plan.states[index];
      const last = boxes.at(-1);
      if (last?.end === start && last.top === top && last.bottom === bottom) last.end = end;
      else boxes.push({ start, end, top, bottom });
    }
    const outline = ({ start, end, top, bottom }) => {
      const left = this.x(start);
      return `M${left} ${top}H${Math.max(this.x(end), left + leastWidthPx)}V${bottom}H${left}z`;
    };
    return boxes.map(outline).join("");
  }
}

function startOverview() {
  const conditions = plan.states.map(condition);
  // A single bad state in a week must still show, hence the least width.
  const paint = (plot) => [
    ...["sound", "sparse", "degraded", "breached"].map((kind) => {
      const extent = (index) => (conditions[index] === kind ? [plot.top, plot.bottom] : null);
      return svg("path", {
        class: `area ${kind}`,
        d: plot.boxes(extent, kind === "sparse" ? 1 : 2),
      });
    }),
    svg("path", {
      class: "area amended",
      d: plot.boxes((index) => (plan.states[index].revisions.length > 1 ? [3, 7] : null), 2),
    }),
  ];
  new Plot(byId("overview"), paint, { top: 9, left: 16, whole: true });
}

function startHealthChart(figure, { unit, lines }) {
  const highest = (index) => greatest(lines.map(({ values }) => values[index]));
  const scale = (states) => valueTicks(greatest(states.map(highest)));
  const paint = (plot) =>
    lines.map(({ style, values }) => {
      if (style !== "peak") return svg("path", { class: `line ${style}`, d: plot.steps(values) });
      const extent = (index) => [plot.y(values[index]), plot.bottom];
      return svg("path", { class: "area peak", d: plot.boxes(extent, 1) });
    });
  new Plot(figure.querySelector(".plot"), paint, { top: 24, scale, unit });
  const readings = figure.querySelectorAll(".reading");
  watchers.push(() => {
    lines.forEach(({ values }, line) => {
      const value = values[picked.state];
      readings[line].textContent = value === null ? "undefined" : Number(value.toFixed(2));
    });
  });
}

function startUserTimeline(holder, countsByFate) {
  let tops = plan.states.map(() => 0);
  const layers = Object.entries(countsByFate).map(([fate, counts]) => {
    const bottoms = tops;
    tops = bottoms.map((bottom, index) => bottom + counts[index]);
    return { fate, bottoms, tops };
  });
  const paint = (plot) =>
    layers.map((layer) => {
      const extent = (index) => [plot.y(layer.tops[index]), plot.y(layer.bottoms[index])];
      const d = plot.boxes(extent, layer.fate === "accepted" ? 0.5 : 1);
      return svg("path", { class: `area ${layer.fate}`, d });
    });
  new Plot(holder, paint, { scale: () => [0, Math.max(1, greatest(tops))] });
}

function spanAround(zoomS) {
  const [firstS, lastS] = [plan.states[0].start, plan.states.at(-1).end];
  const lengthS = Math.min(zoomS, lastS - firstS);
  const fromS = clamp(plan.states[picked.state].start - lengthS / 2, firstS, lastS - lengthS);
  return { fromS, toS: fromS + lengthS, zoomS };
}

function drawPlots() {
  // All are measured first, since measuring between changes would lay the page out each time.
  for (const plot of plots) plot.measure();
  for (const plot of plots) plot.draw();
  for (const plot of plots) plot.moveCursor();
}

function showCharts() {
  const { start } = plan.states[picked.state];
  if (picked.zoomS === shown.zoomS && shown.fromS <= start && start < shown.toS) {
    for (const plot of plots) plot.moveCursor();
    return;
  }
  shown = spanAround(picked.zoomS);
  drawPlots();
}

function startCharts() {
  startOverview();
  const figures = document.querySelectorAll("#health figure");
  plan.charts.forEach((chart, place) => startHealthChart(figures[place], chart));
  const timelines = document.querySelectorAll("#accounts .plot");
  plan.users.forEach((counts, place) => startUserTimeline(timelines[place], counts));
  watchers.push(showCharts);
  addEventListener("resize", drawPlots);
}
