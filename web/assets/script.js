// Every page works without this script, except for passkeys, which need the
// browser's credential API.

// A copy button copies the text beside it.
for (const button of document.querySelectorAll("[data-copy]")) {
  const text = button.parentElement.querySelector("pre");
  const label = button.querySelector("span");
  button.hidden = false;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(text.textContent);
      label.textContent = "Copied";
    } catch {
      // There is no clipboard API on plain HTTP.
      getSelection().selectAllChildren(text);
      label.textContent = "Selected";
    }
    setTimeout(() => (label.textContent = "Copy"), 2000);
  });
}

// An element marked data-live is refreshed until the server drops the mark.
async function refresh(element) {
  try {
    if (!document.hidden && !element.matches(":focus-within, :has(:popover-open)")) {
      const response = await fetch(element.dataset.live);
      if (response.redirected) return;
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      const fresh = page.getElementById(element.id);
      if (fresh.innerHTML !== element.innerHTML) element.replaceChildren(...fresh.childNodes);
      if (!("live" in fresh.dataset)) return;
    }
  } catch {
    // The server may be restarting.
  }
  setTimeout(refresh, 2000, element);
}
for (const element of document.querySelectorAll("[data-live]")) setTimeout(refresh, 2000, element);

// A passkey form fetches a challenge, has the authenticator answer it, and
// posts the answer like any other form.
async function answerChallenge(form) {
  const response = await fetch(form.dataset.passkey, { method: "POST", body: new URLSearchParams(new FormData(form)) });
  if (!response.ok || response.redirected) {
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    throw new Error(page.querySelector("[role=alert]")?.textContent ?? "Reload the page and try again.");
  }
  const { publicKey } = await response.json();
  return publicKey.user
    ? navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(publicKey) })
    : navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(publicKey) });
}

const passkeyProblems = {
  NotAllowedError: "No passkey was used. Try again, or choose another way.",
  InvalidStateError: "This device already has a passkey for your account.",
  SecurityError: "Passkeys work only at the server's public URL.",
};

if (window.PublicKeyCredential?.parseRequestOptionsFromJSON) {
  for (const note of document.querySelectorAll("[data-no-passkey]")) note.hidden = true;
  for (const form of document.querySelectorAll("[data-passkey]")) {
    form.hidden = false;
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      try {
        form.elements.credential.value = JSON.stringify(await answerChallenge(form));
        form.submit();
      } catch (error) {
        const problem = form.querySelector("[role=alert]");
        problem.textContent = passkeyProblems[error.name] ?? error.message;
        problem.hidden = false;
      }
    });
  }
}
