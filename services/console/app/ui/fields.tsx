import type { Signal } from "@preact/signals";
import type { ComponentChildren } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";

/** A form's value as trimmed text. */
export function textOf(form: FormData, name: string): string {
  return secretOf(form, name).trim();
}

/** A form's value exactly as it was typed. */
export function secretOf(form: FormData, name: string): string {
  const value = form.get(name);
  return typeof value === "string" ? value : "";
}

interface FieldProps {
  name?: string;
  required?: boolean;
  readOnly?: boolean;
  autocomplete?: string;
  placeholder?: string;
  maxLength?: number;
  label: string;
  hint?: string;
  type?: "text" | "password" | "date" | "search";
  /** What a field starts with. After that the text is the user's, whatever is rendered. */
  initial?: string | null;
  /** Or the signal that holds its text. */
  bind?: Signal<string>;
  hotkey?: "/";
}

export function Field({ label, hint, initial, bind, hotkey, type, ...input }: FieldProps) {
  const id = useId();
  // Preact's types tie the role to one `type`, and can't follow a choice of several.
  const kind = type as "text";
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <input
        id={id}
        type={kind}
        autocomplete="off"
        spellcheck={false}
        aria-describedby={hint && `${id}-hint`}
        data-key={hotkey}
        {...(bind ? { value: bind.value } : { defaultValue: initial ?? "" })}
        onInput={(event) => bind && (bind.value = event.currentTarget.value)}
        {...input}
      />
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

interface SelectProps {
  label: string;
  name?: string;
  options: (readonly [value: string, text: string])[];
  initial?: string | null;
  onChange?: (value: string) => void;
}

export function Select({ label, name, options, initial, onChange }: SelectProps) {
  const id = useId();
  const ref = useRef<HTMLSelectElement>(null);
  const chosen = useRef(initial ?? options[0]?.[0] ?? "");
  // The options may arrive after the choice.
  useLayoutEffect(() => {
    const offered = options.some(([value]) => value === chosen.current);
    if (ref.current && offered) ref.current.value = chosen.current;
  });
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <select
        id={id}
        ref={ref}
        name={name}
        onChange={(event) => {
          chosen.current = event.currentTarget.value;
          onChange?.(chosen.current);
        }}
      >
        {options.map(([value, text]) => (
          <option key={value} value={value}>
            {text}
          </option>
        ))}
      </select>
    </div>
  );
}

interface ChoiceProps {
  type: "checkbox" | "radio";
  name?: string;
  value?: string;
  initial?: boolean;
  required?: boolean;
  onChange?: (checked: boolean) => void;
  detail?: ComponentChildren;
  children: ComponentChildren;
}

export function Choice({ type, initial, onChange, detail, children, ...input }: ChoiceProps) {
  return (
    <label class="choice">
      <input
        type={type}
        defaultChecked={initial}
        onChange={(event) => onChange?.(event.currentTarget.checked)}
        {...input}
      />
      <span>
        {children}
        {detail && <small>{detail}</small>}
      </span>
    </label>
  );
}

interface GroupProps {
  legend: string;
  layout?: "list" | "inline";
  children: ComponentChildren;
}

export function Group({ legend, layout, children }: GroupProps) {
  return (
    <fieldset>
      <legend>{legend}</legend>
      <div class={`choices ${layout ?? ""}`}>{children}</div>
    </fieldset>
  );
}
