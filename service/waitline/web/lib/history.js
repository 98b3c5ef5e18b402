// This module keeps the steps that undo and redo go through. Each step holds what the store was before an edit.

const MOST_STEPS = 200;

const stacks = { undo: [], redo: [] };

/** This names the field whose typing made the newest step, for as long as the typing goes on. */
let typingIn;

/** Record a step. Consecutive keystrokes in one `field` make a single step. */
export function record(step, field) {
  if (!field || field !== typingIn) stacks.undo = [...stacks.undo, step].slice(-MOST_STEPS);
  stacks.redo = [];
  typingIn = field;
}

/** Make the next keystroke start a new step. */
export function endTyping() {
  typingIn = undefined;
}

/** Say whether there is a step in this direction, which is "undo" or "redo". */
export const hasStep = (direction) => stacks[direction].length > 0;

/** Remove and return the next step in a direction. `reverse(step)` must give the step that leads back. */
export function takeStep(direction, reverse) {
  const step = stacks[direction].pop();
  stacks[direction === "undo" ? "redo" : "undo"].push(reverse(step));
  endTyping();
  return step;
}
