// The key that goes with each change. It is made up here, and sealed by the server at sign-in.
"use strict";

const KEY_NAME = `meshpoll ${new URL(".", location).pathname}`;

function randomText() {
  return crypto.getRandomValues(new Uint32Array(6)).join("-");
}

document.getElementById("sign-in")?.addEventListener("submit", ({ target }) => {
  target.elements.key.value = localStorage[KEY_NAME] ??= randomText();
});
