// Conveniences for a form's page, which also works without them.

const secrets = document.querySelector(".secrets");
const copy = document.querySelector(".copy");

/** @param {Element} element */
async function copyText(element) {
  try {
    await navigator.clipboard.writeText(element.textContent ?? "");
    return true;
  } catch {
    // A page on plain HTTP has no `navigator.clipboard`.
    getSelection()?.selectAllChildren(element);
    return document.execCommand("copy");
  }
}

if (secrets && copy) {
  const status = /** @type {Element} */ (copy.querySelector("[role=status]"));
  copy.removeAttribute("hidden");
  copy.querySelector("button")?.addEventListener("click", async () => {
    status.textContent = "";
    status.textContent = (await copyText(secrets)) ? "Copied." : "It is selected: copy it from there.";
  });
}

// A browser shows the reply to the last click, but only the reply to the first holds a new secret.
const DOUBLE_CLICK_MS = 3000;
let sentAt = -Infinity;
document.addEventListener("submit", (event) => {
  if (event.timeStamp - sentAt < DOUBLE_CLICK_MS) event.preventDefault();
  else sentAt = event.timeStamp;
});
