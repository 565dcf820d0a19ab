// The Operate panel and the Stop all button, which show only with [http] control on.

import { STATES, formatPosition } from "./axes.js";
import { Rows, byId, clone, partsOf, setAttribute, setText } from "./dom.js";
import { Refusal } from "./gateway.js";
import { KEYS, letGo, onHold } from "./hold.js";
import { Press, stop } from "./press.js";

const NO_ANSWER = "The gateway did not answer. A held motion stops by itself: check the axis.";
const NO_ANSWER_TO_STOP = "The gateway did not confirm the stop. The axis may still be moving.";

const speed = () => Number(byId("speed").value);

export class Controls {
  #axes = [];
  #mayOperate = false;
  #choices;
  #places;
  #presses = new Set();
  // Only the latest command may write the result.
  #latest = null;

  constructor() {
    this.#choices = new Rows(byId("chosen"), (name) => ({ element: new Option(name, name) }));
    this.#places = new Rows(byId("go-places"), (name) => {
      const element = clone("place-button");
      this.#hold(element, () => [`Go to ${name}`, { do: "Move", named_position: name, speed_percent: speed() }]);
      return { element, parts: partsOf(element) };
    });
    byId("chosen").addEventListener("change", () => {
      letGo();
      byId("goal").value = "";
      this.#showAxis();
    });

    this.#onStop(byId("stop-all"), () => ["Stop all", { do: "StopAll" }]);
    this.#onStop(byId("stop"), () => [`${this.#name}, Stop`, { do: "Stop", axis: this.#name }]);
    this.#tap(byId("servo-on"), "Servo on", { do: "SetServo", on: true });
    this.#tap(byId("servo-off"), "Servo off", { do: "SetServo", on: false });
    this.#tap(byId("reset"), "Reset alarm", { do: "ResetAlarm" });
    this.#hold(byId("home"), () => ["Home", { do: "Home" }]);
    this.#hold(byId("jog-down"), () => ["Jog −", { do: "Jog", velocity_percent: -speed() }]);
    this.#hold(byId("jog-up"), () => ["Jog +", { do: "Jog", velocity_percent: speed() }]);
    this.#hold(byId("go"), () => {
      const position = byId("goal").value;
      return [`Go to ${position}`, { do: "Move", position, speed_percent: speed() }];
    });
    byId("goal").addEventListener("input", () => this.#showAxis());
  }

  get #name() {
    return byId("chosen").value;
  }

  // `mayOperate` is undefined while control is off.
  show(axes, mayOperate) {
    const off = mayOperate === undefined;
    byId("stop-all").hidden = off;
    byId("operate").hidden = off || axes.length === 0;
    if (!mayOperate) letGo();
    if (off) return;
    this.#axes = axes;
    this.#mayOperate = mayOperate;
    const chosen = this.#name;
    this.#choices.sync(axes);
    // An axis that a reload took away gives its buttons to no other.
    if (chosen !== "" && this.#name !== chosen) byId("chosen").value = chosen;
    if (this.#name !== chosen) letGo();
    this.#showAxis();
  }

  #showAxis() {
    const axis = this.#axes.find(({ name }) => name === this.#name);
    byId("commands").hidden = !this.#mayOperate || !axis;
    byId("only-stop").hidden = this.#mayOperate;
    byId("stop").disabled = byId("chosen-state").hidden = !axis;
    setText(byId("chosen-position"), axis ? `${formatPosition(axis.position)} ${axis.unit ?? ""}` : "");
    if (!axis) return;
    const lost = axis.state !== "offline" && !axis.homed && axis.require_homing;
    const [state, tone] = lost && axis.state === "standstill" ? ["Not homed", "warn"] : STATES[axis.state];
    setText(byId("chosen-state"), state);
    setAttribute(byId("chosen-state"), "data-tone", tone);
    byId("chosen-position").classList.toggle("unsure", Boolean(lost || axis.position_stale));
    setText(byId("goal-unit"), axis.unit ?? "");
    byId("go").disabled = byId("goal").value === "";
    byId("reset").disabled = !axis.alarm_reset;
    byId("unstoppable").hidden = axis.interruptible;
    const places = axis.positions.toSorted((a, b) => a.position - b.position);
    this.#places.sync(places).forEach(({ parts }, i) => {
      setText(parts.label, places[i].name);
      setText(parts.value, String(places[i].position));
    });
  }

  // At the touch, not at the lift. A click with neither pointer nor key is a screen reader's.
  #onStop(button, describe) {
    const act = () => {
      const [title, command] = describe();
      const stopping = stop(command);
      letGo();
      this.#report(title, stopping, NO_ANSWER_TO_STOP);
    };
    button.addEventListener("pointerdown", act);
    button.addEventListener("keydown", (event) => {
      if (!KEYS.includes(event.key)) return;
      event.preventDefault();
      if (!event.repeat) act();
    });
    button.addEventListener("click", (event) => event.detail === 0 && act());
  }

  #tap(button, title, command) {
    button.addEventListener("click", () => {
      // An earlier tap that is still on its way must not undo this one.
      for (const press of this.#presses) press.release();
      this.#press(title, command);
    });
  }

  #hold(button, describe) {
    onHold(button, () => {
      const press = this.#press(...describe());
      return () => press.release();
    });
  }

  #press(title, command) {
    const press = new Press();
    this.#presses.add(press);
    const running = press.run({ ...command, axis: this.#name }).finally(() => this.#presses.delete(press));
    this.#report(`${this.#name}, ${title}`, running, NO_ANSWER);
    return press;
  }

  async #report(title, running, noAnswer) {
    this.#latest = running;
    const say = (text, tone) => {
      if (this.#latest !== running) return;
      setText(byId("result"), `${title}: ${text}`);
      setAttribute(byId("result"), "data-result", tone);
    };
    say("under way", "busy");
    try {
      const state = await running;
      if (state === null) say("let go before it began. Keep the button down.", "off");
      else if (state.outcome === "OK") say("done", "good");
      else say(state.message, state.outcome === "STOPPED" ? "off" : "bad");
    } catch (error) {
      say(error instanceof Refusal ? error.message.trim() : noAnswer, "bad");
    }
  }
}
