const api = location.origin.replace("//app.", "//api.");
const latchkey = location.origin.replace("//app.", "//auth.");
const form = /** @type {HTMLFormElement} */ (document.querySelector("form"));
const output = /** @type {HTMLOutputElement} */ (document.querySelector("output"));

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  output.value = "";
  const { path, token } = Object.fromEntries(new FormData(form));
  const url = new URL(api);
  url.pathname = String(path);
  // A script's call to another origin carries the cookie only if it asks.
  const response = await fetch(
    url,
    token ? { headers: { Authorization: `Bearer ${token}` } } : { credentials: "include" },
  );
  const wait = response.headers.get("Retry-After");
  output.value = `${response.status} ${wait ? `Try again in ${wait} s` : await response.text()}`;
});

document.getElementById("sign-out")?.addEventListener("click", async () => {
  await fetch(`${latchkey}/api/v1/auth/logout`, { method: "POST", credentials: "include" });
  location.reload();
});
