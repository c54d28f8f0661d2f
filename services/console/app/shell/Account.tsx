import { KeyRound, LogOut } from "lucide-preact";
import { useState } from "preact/hooks";
import { request, session } from "../api/client";
import { engagedIn, groups } from "../desk/work";
import { notify } from "../state/notices";
import { signOut } from "../state/session";
import { Button } from "../ui/Button";
import { Dialog, FormDialog } from "../ui/Dialog";
import { Field, secretOf } from "../ui/fields";
import { useAction } from "../ui/hooks";
import { Facts } from "../ui/Panel";
import { Callout } from "../ui/states";
import { capital, count, dateAndTime } from "../words/format";

export function Account({ onClose }: { onClose: () => void }) {
  const [changing, setChanging] = useState(false);
  const { run, busy, error } = useAction();
  const user = session.value;
  const owned = groups.value.mine.length;
  if (!user) return null;
  if (changing) return <ChangePassword onClose={onClose} />;
  return (
    <Dialog title={user.name} onClose={onClose}>
      <Facts
        facts={[
          ["Roles", user.roles.map(capital).join(", ")],
          ["Signed in until", dateAndTime(user.expires_at)],
        ]}
      />
      {engagedIn.value ? (
        <Callout tone="caution">You are in a call. Leave it before you sign out.</Callout>
      ) : (
        owned > 0 && <Callout tone="caution">You still have {count(owned, "open case")}.</Callout>
      )}
      {error && <Callout tone="danger">{error}</Callout>}
      <div class="dialog-buttons">
        <Button
          icon={LogOut}
          busy={busy}
          disabled={Boolean(engagedIn.value)}
          onClick={() => run(signOut)}
        >
          Sign out
        </Button>
        {user.local && (
          <Button icon={KeyRound} onClick={() => setChanging(true)}>
            Change password
          </Button>
        )}
      </div>
    </Dialog>
  );
}

function ChangePassword({ onClose }: { onClose: () => void }) {
  const change = async (form: FormData) => {
    const body = { current: secretOf(form, "current"), new: secretOf(form, "new") };
    if (body.new !== secretOf(form, "again")) throw new Error("The two new passwords differ.");
    await request("PUT", "/session/password", { body });
    notify("Your password has been changed.");
  };
  return (
    <FormDialog
      title="Change password"
      action="Change password"
      onSubmit={change}
      onClose={onClose}
    >
      <Field
        label="Current password"
        name="current"
        type="password"
        autocomplete="current-password"
        required
      />
      <Field
        label="New password"
        name="new"
        type="password"
        autocomplete="new-password"
        hint="At least 12 characters."
        required
      />
      <Field
        label="New password again"
        name="again"
        type="password"
        autocomplete="new-password"
        required
      />
    </FormDialog>
  );
}
