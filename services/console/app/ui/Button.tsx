import type { LucideIcon } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Key } from "../shell/keys";
import { complain } from "../state/notices";
import { preferences } from "../state/preferences";

interface Props {
  /** If it returns a promise, the button is busy meanwhile, and a failure becomes a notice. */
  onClick?: () => unknown;
  kind?: "primary" | "danger" | "quiet";
  icon?: LucideIcon;
  /** The name of a button whose content does not say enough. */
  label?: string;
  hotkey?: Key;
  pressed?: boolean;
  disabled?: boolean;
  busy?: boolean;
  submit?: boolean;
  autofocus?: boolean;
  children?: ComponentChildren;
}

export function Button({ icon: Icon, hotkey, label, children, ...props }: Props) {
  const [working, setWorking] = useState(false);
  const click = () => {
    if (working) return;
    const result = props.onClick?.();
    if (!(result instanceof Promise)) return;
    setWorking(true);
    void result.catch(complain).finally(() => setWorking(false));
  };
  return (
    <button
      type={props.submit ? "submit" : "button"}
      class={classes("button", props.kind, !children && "icon-only")}
      onClick={click}
      disabled={props.disabled}
      autofocus={props.autofocus}
      aria-busy={working || props.busy}
      aria-pressed={props.pressed}
      aria-label={label}
      title={label && (hotkey ? `${label} (${hotkey.toUpperCase()})` : label)}
      {...keyed(hotkey)}
    >
      {Icon && <Icon aria-hidden="true" />}
      {children && <span>{children}</span>}
      {children && hotkey && !props.disabled && <Hint hotkey={hotkey} />}
    </button>
  );
}

/** The attributes that give a control its shortcut. */
export const keyed = (hotkey?: Key) => ({
  "data-key": hotkey,
  "aria-keyshortcuts": preferences.shortcuts.value ? hotkey : undefined,
});

export function Hint({ hotkey }: { hotkey: Key }) {
  return preferences.shortcuts.value ? <kbd aria-hidden="true">{hotkey}</kbd> : null;
}

export const classes = (...names: (string | false | null | undefined)[]) =>
  names.filter(Boolean).join(" ");
