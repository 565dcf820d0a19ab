import { Rows, byId, clone, partsOf, setAttribute, setShare, setText } from "./dom.js";

const OLD_READING_S = 3;
export const STATES = {
  offline: ["Offline", "bad"],
  error_stop: ["Alarm", "bad"],
  stopping: ["Stopping", "warn"],
  disabled: ["Servo off", "off"],
  standstill: ["At rest", "good"],
  homing: ["Homing", "busy"],
  discrete_motion: ["Moving", "busy"],
  continuous_motion: ["Jogging", "busy"],
};
const MOVING = ["homing", "discrete_motion", "continuous_motion", "stopping"];

function describeAlarm({ code, name, detail }) {
  const number = code?.toString(16).toUpperCase().padStart(2, "0");
  const title = [name, number && `(${number})`].filter(Boolean).join(" ");
  return detail ? `${title}: ${detail}` : title;
}

export const formatPosition = (position) => position?.toFixed(3).replace(/^-(0\.0+)$/, "$1") ?? "–";

const short = (value) => String(Number(value.toPrecision(7)));

// Where it is going, and how fast at most.
function courseOf({ target, target_name: name, speed, unit }) {
  const parts = [];
  if (target !== undefined) parts.push(`To ${short(target)} ${unit}${name ? ` (${name})` : ""}`);
  if (speed !== undefined) parts.push(`top speed ${Number(speed.toPrecision(4))} ${unit}/s`);
  return parts.join(", ");
}

function factsOf(axis) {
  const facts = [];
  if (axis.state !== "offline") {
    if (axis.homed) facts.push("homed");
    if (axis.servo_on === false && axis.state !== "disabled") facts.push("servo off");
    if (axis.brake_on) facts.push("brake on");
  }
  if (axis.speed_limit !== undefined) facts.push(`speed limit ${axis.speed_limit} ${axis.unit}/s`);
  if (axis.age > OLD_READING_S) facts.push(`read ${Math.round(axis.age)} s ago`);
  else if (axis.position_stale && axis.position !== undefined) facts.push("last known position");
  return facts.join(" · ");
}

function showPositions(row, axis, share) {
  const places = axis.positions.toSorted((a, b) => a.position - b.position);
  const shown = JSON.stringify(places.map((place) => [place, share(place.position)]));
  if (row.places === shown) return;
  row.places = shown;
  const labels = places.map(({ name, position }) => {
    const element = clone("place");
    setText(partsOf(element).label, name);
    setText(partsOf(element).value, String(position));
    return element;
  });
  const ticks = places.map(({ position }) => {
    const tick = document.createElement("span");
    setShare(tick, "--place", share(position));
    return tick;
  });
  row.parts.positions.replaceChildren(...labels);
  row.parts.places.replaceChildren(...ticks);
}

function showTravel(row, axis) {
  const { parts, seen } = row;
  for (const value of [axis.position, axis.target, ...axis.positions.map((place) => place.position)]) {
    if (value === undefined) continue;
    seen.low = Math.min(seen.low, value);
    seen.high = Math.max(seen.high, value);
  }
  // Where there is no limit, the bar spans what it has seen.
  const low = axis.min ?? seen.low;
  const high = axis.max ?? seen.high;
  const share = (value) => (high > low ? (value - low) / (high - low) : 0);
  // Before homing, the position counts from nowhere in particular.
  const unhomed = axis.state !== "offline" && !axis.homed;
  const lost = unhomed && axis.require_homing;
  parts.unhomed.hidden = !unhomed;
  setAttribute(parts.unhomed, "data-tone", lost ? "warn" : "off");
  parts.mark.hidden = axis.position === undefined || lost;
  parts.fill.hidden = parts.mark.hidden || axis.min === undefined || axis.max === undefined;
  parts.track.classList.toggle("open-low", axis.min === undefined);
  parts.track.classList.toggle("open-high", axis.max === undefined);
  parts.target.hidden = axis.target === undefined;
  setShare(parts.track, "--share", share(axis.position ?? low));
  setShare(parts.track, "--target", share(axis.target ?? low));
  setText(parts.min, String(axis.min ?? "← no limit"));
  setText(parts.max, String(axis.max ?? "no limit →"));
  setText(parts.facts, factsOf(axis));
  showPositions(row, axis, share);
  const outside = axis.position < axis.min || axis.position > axis.max;
  row.element.classList.toggle("outside", outside && !lost);
  row.element.classList.toggle("lost", lost);
}

function showAxis(row, axis) {
  const { element, parts } = row;
  const lines = (label, alarms) =>
    alarms.map((alarm) => `${label} ${describeAlarm(alarm)}`).join("\n");
  setText(parts.name, axis.name);
  setText(parts.line, axis.line);
  const [state, tone] = STATES[axis.state];
  setText(parts.state, state);
  setAttribute(parts.state, "data-tone", tone);
  setText(parts.position, formatPosition(axis.position));
  setText(parts.unit, axis.unit ?? "");
  setText(parts.alarms, lines("Alarm", axis.alarms));
  setText(parts.warnings, lines("Warning", axis.warnings));
  const cause = axis.offline_cause ?? "";
  setText(parts.cause, axis.last_failure?.endsWith(cause) ? "" : cause);
  setText(parts.course, courseOf(axis));
  setText(parts.adrift, axis.may_be_moving ? "It may still be moving. Contact was lost on the way." : "");
  setText(parts.failure, axis.last_failure ? `Failed: ${axis.last_failure}` : "");
  setText(parts.stop, axis.last_stop ? `Stopped: ${axis.last_stop}` : "");
  setText(parts.lease, axis.lease_holder ? `Leased to ${axis.lease_holder}` : "");
  element.classList.toggle("old", axis.position_stale || axis.age > OLD_READING_S);
  showTravel(row, axis);
}

function matches(axis, filter) {
  const alarms = [...axis.alarms, ...axis.warnings].map(describeAlarm);
  return [axis.name, axis.line, STATES[axis.state][0], axis.lease_holder ?? "", ...alarms].some(
    (text) => text.toLowerCase().includes(filter),
  );
}

// "2 offline · 1 failed", for the labels whose test some items pass.
function tally(items, tests) {
  return Object.entries(tests)
    .map(([label, test]) => [items.filter(test).length, label])
    .filter(([count]) => count > 0)
    .map((counted) => counted.join(" "))
    .join(" · ");
}

export function summarise(axes) {
  return tally(axes, {
    [axes.length === 1 ? "axis" : "axes"]: () => true,
    moving: (axis) => MOVING.includes(axis.state),
  });
}

// Empty if there is none.
export function troubleWith(axes) {
  return tally(axes, {
    "may still be moving": (axis) => axis.may_be_moving,
    "in alarm": (axis) => axis.state === "error_stop",
    offline: (axis) => axis.state === "offline",
    failed: (axis) => axis.last_failure && !["error_stop", "offline"].includes(axis.state),
  });
}

export class AxisList {
  #plot;
  #rows;
  #axes = [];

  constructor(plot) {
    this.#plot = plot;
    this.#rows = new Rows(byId("axes"), (name) => {
      const element = clone("axis-row");
      element.addEventListener("click", () => {
        plot.toggle(name);
        this.show(this.#axes);
      });
      return { element, parts: partsOf(element), seen: { low: 0, high: 0 } };
    });
    byId("filter").addEventListener("input", () => this.show(this.#axes));
  }

  show(axes) {
    this.#axes = axes;
    const filter = byId("filter").value.trim().toLowerCase();
    const rows = this.#rows.sync(axes);
    rows.forEach((row, i) => {
      row.element.hidden = filter !== "" && !matches(axes[i], filter);
      if (row.element.hidden) return;
      showAxis(row, axes[i]);
      const colour = this.#plot.colourOf(axes[i].name);
      setAttribute(row.element, "aria-pressed", colour >= 0);
      setAttribute(row.element, "data-colour", colour);
    });
    byId("no-axes").hidden = rows.some((row) => !row.element.hidden);
  }
}
