// The dialog that takes an API key.

import { apiKey, setApiKey } from "../lib/api.js";

const dialog = document.getElementById("key-dialog");
const input = document.getElementById("key-input");

export function askForKey() {
  input.value = apiKey();
  dialog.returnValue = "";
  dialog.showModal();
}

export function whenKeyIsSaved(listener) {
  dialog.addEventListener("close", () => {
    if (dialog.returnValue !== "save") return;
    setApiKey(input.value.trim());
    listener();
  });
}
