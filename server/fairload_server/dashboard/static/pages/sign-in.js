// Asks for the token that the gRPC API takes too.

import { get, setToken } from "../api.js";
import { h } from "../dom.js";
import { alerts, busy, field } from "../widgets.js";

export function signInPage({ onSignedIn }) {
  const input = h("input", {
    name: "token",
    type: "password",
    required: true,
    autocomplete: "current-password",
  });
  const [button, errors] = [h("button.primary", "Sign in"), alerts()];

  async function signIn() {
    setToken(input.value.trim());
    try {
      onSignedIn(await get("session"));
    } catch (error) {
      setToken("");
      throw error;
    }
  }

  function onsubmit(event) {
    event.preventDefault();
    busy(button, errors, signIn);
  }

  queueMicrotask(() => input.focus());
  const hint =
    "Whoever runs this server can give you one. It stays in this browser until you sign out.";
  return h(
    "form.card.stack.sign-in",
    { onsubmit },
    h("h1", "Sign in"),
    field("Access token", input, hint),
    errors,
    button,
  );
}
