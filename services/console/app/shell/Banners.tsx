import { useEffect, useState } from "preact/hooks";
import { checkSession, expired } from "../api/client";
import { now } from "../state/clock";
import { partial, staleSince } from "../state/live";
import { Button } from "../ui/Button";
import { Dialog } from "../ui/Dialog";
import { callCase } from "../voice/call";
import { duration, timeOfDay } from "../words/format";
import { SignInForm } from "./SignIn";

const CHECK_EVERY_MS = 2000;

/** Says so whenever the page can't be taken at its word. */
export function Banners() {
  return (
    <aside class="banners" aria-label="Connection" aria-live="assertive">
      {expired.value ? (
        <SignedOut />
      ) : staleSince.value !== null ? (
        <Stale since={staleSince.value} />
      ) : (
        partial.value && (
          <div class="banner">
            Some of the open cases may be missing: this node can’t see them all.
          </div>
        )
      )}
    </aside>
  );
}

function Stale({ since }: { since: number }) {
  return (
    <div class="banner">
      <strong>Connection lost. Reconnecting…</strong>
      <span>What you see is from {timeOfDay(since)}.</span>
      <span aria-hidden="true">{duration(now.value - since)}</span>
    </div>
  );
}

function SignedOut() {
  const [asking, setAsking] = useState(false);
  // The sign-in may be renewed in another window.
  useEffect(() => {
    const timer = setInterval(() => void checkSession(), CHECK_EVERY_MS);
    return () => clearInterval(timer);
  }, []);
  const kept = callCase.value
    ? "Your call goes on, and what you typed is kept."
    : "What you typed is kept.";
  return (
    <div class="banner">
      <strong>Your sign-in has ended, so this page is no longer updated.</strong>
      <span>{kept}</span>
      <Button kind="primary" onClick={() => setAsking(true)}>
        Sign in again
      </Button>
      {asking && (
        <Dialog title="Sign in again" onClose={() => setAsking(false)}>
          <p>{kept}</p>
          <SignInForm />
        </Dialog>
      )}
    </div>
  );
}
