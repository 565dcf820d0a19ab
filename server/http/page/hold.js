// Buttons that act only while a finger, the mouse or a key holds them down.

export const KEYS = [" ", "Enter"];

// At most one button is held at a time.
let held = null;

export function letGo() {
  const was = held;
  held = null;
  was?.button.classList.remove("held");
  was?.end();
}

// `begin` is called when the button goes down. It returns what to call when it is let go.
export function onHold(button, begin) {
  const take = (by) => {
    if (held !== null || button.matches(":disabled")) return;
    button.classList.add("held");
    // Where it was when pressed, for news in the header can move it under a still finger.
    held = { button, box: button.getBoundingClientRect(), ...by, end: begin() };
  };
  button.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    // Now, so that the focus does not move while it is held.
    if (held === null) button.focus({ preventScroll: true });
    take({ pointer: event.pointerId });
  });
  button.addEventListener("keydown", (event) => {
    if (KEYS.includes(event.key) && !event.repeat) take({ key: event.key });
  });
  button.addEventListener("blur", () => {
    if (held?.button === button) letGo();
  });
  // A long touch would open a menu.
  button.addEventListener("contextmenu", (event) => event.preventDefault());
}

function slidOff({ clientX: x, clientY: y, buttons }) {
  const { box } = held;
  return (buttons & 1) === 0 || x < box.left || x > box.right || y < box.top || y > box.bottom;
}

// On the window, for a button that is disabled or removed meanwhile hears nothing.
const watch = (type, ends) =>
  addEventListener(type, (event) => held !== null && ends(event) && letGo(), { capture: true });
watch("pointerup", (event) => event.pointerId === held.pointer);
watch("pointercancel", (event) => event.pointerId === held.pointer);
watch("pointermove", (event) => event.pointerId === held.pointer && slidOff(event));
watch("keyup", () => held.key !== undefined);
watch("blur", (event) => event.target === window);
watch("visibilitychange", () => document.hidden);
watch("pagehide", () => true);
