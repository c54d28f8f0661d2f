import { useEffect } from "preact/hooks";
import { API, session } from "../api/client";
import { signIn, site, type SignInOptions } from "../state/session";
import { Button } from "../ui/Button";
import { Field, secretOf, textOf } from "../ui/fields";
import { useAction, useLoad } from "../ui/hooks";
import { Await, Callout } from "../ui/states";
import { wordFor } from "../words/format";
import mark from "./mark.svg";

const PROVIDER_ERRORS = {
  "provider-unreachable": "The sign-in provider could not be reached.",
  denied: "The sign-in provider refused the sign-in.",
  expired: "The sign-in took too long. Try again.",
  invalid: "The sign-in provider’s answer could not be verified.",
  "no-role": "Your account has no role in Mayday. Ask an administrator for one.",
  disabled: "Your account is disabled.",
  unavailable: "Signing in is not possible at the moment. Try again.",
};

export function SignInPage() {
  const code = new URLSearchParams(location.search).get("sign_in_error");
  // The error is about this attempt only, and must not come back with a reload.
  useEffect(() => () => history.replaceState(null, "", location.pathname + location.hash), []);
  return (
    <main class="doorway">
      <div class="sign-in">
        <header>
          <img src={mark} alt="" />
          <div>
            <h1>Mayday</h1>
            <p>{site.value.provider}</p>
          </div>
        </header>
        {code !== null && (
          <Callout tone="danger">{wordFor(PROVIDER_ERRORS, code) ?? "The sign-in failed."}</Callout>
        )}
        <SignInForm />
      </div>
      <a href="/licences.txt">Third-party licences</a>
    </main>
  );
}

export function SignInForm() {
  const options = useLoad<SignInOptions>("/session/options");
  const known = session.value;
  return (
    <Await what="the ways to sign in" loaded={options}>
      {({ password, oidc }) => (
        <div class="stack">
          {oidc && (
            // Leaving this page would end its call, so a second sign-in gets its own window.
            <a class="button" href={`${API}/session/oidc`} target={known ? "_blank" : undefined}>
              Sign in with {oidc.name}
            </a>
          )}
          {oidc && password && <p class="divider">or</p>}
          {password && <PasswordForm name={known?.local ? known.name : undefined} />}
        </div>
      )}
    </Await>
  );
}

function PasswordForm({ name }: { name?: string }) {
  const { run, busy, error } = useAction();
  useEffect(() => {
    document.querySelector<HTMLElement>(`input[name=${name ? "password" : "username"}]`)?.focus();
  }, [name]);
  return (
    <form
      class="stack"
      onSubmit={(event) => {
        event.preventDefault();
        const form = new FormData(event.currentTarget);
        run(() => signIn(textOf(form, "username"), secretOf(form, "password")));
      }}
    >
      <Field label="Name" name="username" autocomplete="username" initial={name} required />
      <Field
        label="Password"
        name="password"
        type="password"
        autocomplete="current-password"
        required
      />
      {error && <Callout tone="danger">{error}</Callout>}
      <Button submit kind="primary" busy={busy}>
        Sign in
      </Button>
    </form>
  );
}
