import { useState } from "preact/hooks";
import { Button } from "../ui/Button";
import { Dialog } from "../ui/Dialog";
import { useAction } from "../ui/hooks";
import { Callout } from "../ui/states";

export const IMPORT_PATIENCE_MS = 300_000;

interface Props {
  title: string;
  about: string;
  accept: string;
  /** Sends the file, and returns a summary of what it changes or would change. */
  send: (file: File, dryRun: boolean) => Promise<string[]>;
  onClose: () => void;
}

/** A file is checked when it is chosen, and changes nothing until that has been seen. */
export function Import({ title, about, accept, send, onClose }: Props) {
  const { run, busy, error } = useAction();
  const [result, setResult] = useState<{ file: File; summary: string[]; dryRun: boolean }>();
  const submit = (file: File | undefined, dryRun: boolean) => {
    setResult(undefined);
    if (file) run(async () => setResult({ file, dryRun, summary: await send(file, dryRun) }));
  };
  return (
    <Dialog title={title} onClose={onClose}>
      <p>{about}</p>
      <input
        type="file"
        aria-label="File"
        accept={accept}
        disabled={busy}
        // So that a file which has been mended can be chosen again.
        onClick={(event) => (event.currentTarget.value = "")}
        onChange={(event) => submit(event.currentTarget.files?.[0], true)}
      />
      {error && <Callout tone="danger">{error}</Callout>}
      <div role="status">
        {busy && <Callout>Reading the file…</Callout>}
        {result && (
          <Callout tone={result.dryRun ? "accent" : "good"}>
            <strong>
              {result.dryRun ? "The file is sound. Nothing has changed yet." : "Imported."}
            </strong>
            {result.summary.map((line, index) => (
              <p key={index}>{line}</p>
            ))}
          </Callout>
        )}
      </div>
      <div class="dialog-buttons">
        <Button
          kind="primary"
          disabled={!result?.dryRun}
          onClick={() => submit(result?.file, false)}
        >
          Import
        </Button>
        <Button onClick={onClose}>{result?.dryRun === false ? "Done" : "Cancel"}</Button>
      </div>
    </Dialog>
  );
}
