import { preferences } from "../state/preferences";
import { Dialog } from "../ui/Dialog";
import { Callout } from "../ui/states";
import { KEYS } from "./keys";

export function Shortcuts({ pages, onClose }: { pages: string[]; onClose: () => void }) {
  const groups = {
    ...KEYS,
    Anywhere: { ...KEYS.Anywhere, Esc: "Leave a field or a dialog" },
    Pages: Object.fromEntries(pages.map((title, index) => [index + 1, title])),
  };
  return (
    <Dialog title="Keyboard shortcuts" wide onClose={onClose}>
      {!preferences.shortcuts.value && (
        <Callout tone="caution">Shortcuts are turned off in the preferences.</Callout>
      )}
      <div class="shortcuts">
        {Object.entries(groups).map(([heading, keys]) => (
          <section key={heading}>
            <h3>{heading}</h3>
            <dl>
              {Object.entries<string>(keys).map(([key, does]) => (
                <div key={key}>
                  <dt>
                    <kbd>{key}</kbd>
                  </dt>
                  <dd>{does}</dd>
                </div>
              ))}
            </dl>
          </section>
        ))}
      </div>
    </Dialog>
  );
}
