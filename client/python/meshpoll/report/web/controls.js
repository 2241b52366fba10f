// The buttons that change a study, and signing out. It runs after key.js, and before the page
// shows, so that no button is dead while the plots load.
"use strict";

const LONGEST_CHANGE = 60_000;
const OUTCOME_STAYS = 8000;
let outcomeEnds;

async function post(action, body) {
  const hasToken = document.getElementById("sign-out");
  const headers = { "Meshpoll-Key": (hasToken && localStorage[KEY_NAME]) || "none" };
  try {
    const signal = AbortSignal.timeout(LONGEST_CHANGE);
    const reply = await fetch(action, { method: "POST", headers, body, signal });
    if (reply.status === 401) return { message: "Nothing was changed. Sign out, and in again." };
    return { ok: reply.ok, message: (await reply.json()).message };
  } catch {
    return { message: "The server did not answer, so the change may or may not have been made." };
  }
}

async function change(action, button, form) {
  const body = new URLSearchParams(form && new FormData(form));
  body.set("study", JSON.parse(document.getElementById("dialogs").dataset.study));
  button.disabled = true;
  const { ok, message } = await post(action, body);
  button.disabled = false;
  if (form && !ok) return say(form.querySelector("[role=alert]"), message);
  form?.closest("dialog").close();
  showOutcome(message, ok);
  await window.refresh?.();
}

async function signOut() {
  const { ok, message } = await post("sign-out");
  if (!ok) return showOutcome(message, ok);
  localStorage.removeItem(KEY_NAME);
  location.reload();
}

function say(place, message) {
  place.textContent = message;
  place.hidden = false;
  place.scrollIntoView({ block: "nearest" });
}

function showOutcome(message, ok) {
  const outcome = document.getElementById("outcome");
  say(outcome, message);
  outcome.className = ok ? "" : "refused";
  clearTimeout(outcomeEnds);
  outcomeEnds = setTimeout(() => (outcome.hidden = true), OUTCOME_STAYS);
}

function openDialog(id) {
  const dialog = document.getElementById(id);
  const form = dialog.querySelector("form");
  form.reset();
  form.querySelector("[role=alert]").hidden = true;
  dialog.showModal();
  return form;
}

function askWhatIf(point) {
  const form = openDialog("what-if");
  for (const [name, value] of Object.entries(point)) {
    const [field, text] = [form.elements.namedItem(`set.${name}`), JSON.stringify(value)];
    const same = (option) => option.value && JSON.parse(option.value) === value;
    if (field?.options) field.selectedIndex = [...field.options].findIndex(same);
    else if (field) field.value = text;
  }
  form.elements.request_id.value = randomText();
}

// A name is a variable's, or an entry's like staff[2].
function movedCenter(names, values) {
  const point = JSON.parse(document.getElementById("dialogs").dataset.center);
  names.forEach((name, at) => {
    const [, list, index] = name.match(/^(.+)\[(\d+)\]$/s) ?? [];
    if (Object.hasOwn(point, name)) point[name] = values[at];
    else point[list][index] = values[at];
  });
  return point;
}

// Beside a panel for the picked point, a click only picks, and the panel has the button.
document.addEventListener("markclick", ({ target, detail: { data, x, y, customdata } }) => {
  if (!document.getElementById("what-if") || target.closest("section").querySelector(".picked")) {
    return;
  }
  if (data.meta?.moves) askWhatIf(movedCenter(data.meta.moves, [x, y]));
  else if (data.meta?.point) askWhatIf(data.meta.point);
  else document.querySelector(`tr[data-key="${customdata}"] .what-if`)?.click();
});

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button?.id === "sign-out") signOut();
  else if (button?.dataset.change) change(button.dataset.change, button);
  else if (button?.dataset.opens) openDialog(button.dataset.opens);
  else if (button?.dataset.point) askWhatIf(JSON.parse(button.dataset.point));
  else if (button?.hasAttribute("data-closes")) button.closest("dialog").close();
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  change(event.target.dataset.change, event.submitter, event.target);
});

// The same form again is a retry, but an edited one is another request.
document.addEventListener("input", ({ target }) => {
  const id = target.form?.elements.request_id;
  if (id) id.value = randomText();
});
