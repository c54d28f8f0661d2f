import { X } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";
import { Button, classes } from "./Button";
import { useAction } from "./hooks";
import { Callout } from "./states";

interface Props {
  title: string;
  onClose: () => void;
  wide?: boolean;
  children: ComponentChildren;
}

/** Modal for as long as it is rendered. */
export function Dialog({ title, onClose, wide, children }: Props) {
  const ref = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const [dialog, opener] = [ref.current, document.activeElement];
    dialog?.showModal();
    return () => {
      dialog?.close();
      if (opener instanceof HTMLElement) opener.focus();
    };
  }, []);
  return (
    <dialog
      ref={ref}
      class={classes(wide && "wide")}
      aria-labelledby={id}
      onClose={() => ref.current?.isConnected && onClose()}
    >
      <h2 id={id}>{title}</h2>
      {children}
      <span class="dismiss">
        <Button kind="quiet" icon={X} label="Dismiss" onClick={onClose} />
      </span>
    </dialog>
  );
}

interface FormProps extends Props {
  /** The words on the button. */
  action: string;
  danger?: boolean;
  /** The dialog closes if this succeeds. Otherwise it says why, and keeps what was entered. */
  onSubmit: (form: FormData) => unknown;
  disabled?: boolean;
}

export function FormDialog({ action, danger, onSubmit, disabled, children, ...dialog }: FormProps) {
  const { run, busy, error } = useAction();
  return (
    <Dialog {...dialog}>
      <form
        class="stack"
        onSubmit={(event) => {
          event.preventDefault();
          const form = new FormData(event.currentTarget);
          run(async () => {
            await onSubmit(form);
            dialog.onClose();
          });
        }}
      >
        {children}
        {error && <Callout tone="danger">{error}</Callout>}
        <div class="dialog-buttons">
          <Button submit kind={danger ? "danger" : "primary"} busy={busy} disabled={disabled}>
            {action}
          </Button>
          <Button onClick={dialog.onClose}>Cancel</Button>
        </div>
      </form>
    </Dialog>
  );
}

/** Asks before something that is hard to take back. */
export function Confirm({ children, ...dialog }: FormProps) {
  return (
    <FormDialog {...dialog}>
      <p>{children}</p>
    </FormDialog>
  );
}
