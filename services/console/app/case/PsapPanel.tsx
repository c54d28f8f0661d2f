import { Siren } from "lucide-preact";
import { useState } from "preact/hooks";
import type { Case, Psap } from "../api/case";
import { command } from "../state/commands";
import { Button } from "../ui/Button";
import { FormDialog } from "../ui/Dialog";
import { Choice, Field, Group, textOf } from "../ui/fields";
import { useLoad } from "../ui/hooks";
import { Panel, Scroll } from "../ui/Panel";
import { Badge, Callout, Empty, Unknown } from "../ui/states";
import { chosenPsap, dataState, PROFILES, whyChosen } from "../words/case";
import { fold, languageName, regionName } from "../words/format";
import { useSignal } from "@preact/signals";
import { isConnected, liveLegs } from "./parties";
import type { CaseView } from "./view";

export function PsapPanel({ c, actionable }: CaseView) {
  const [picking, setPicking] = useState(false);
  const psap = chosenPsap(c);
  const buttons = actionable && c.trigger !== "test" && (
    <div class="buttons">
      <Button kind="quiet" hotkey="p" onClick={() => setPicking(true)}>
        Pick another
      </Button>
      {liveLegs(c, "psap").length === 0 && (
        <Button hotkey="b" onClick={() => command(c.id, "bridge")}>
          Connect
        </Button>
      )}
    </div>
  );
  return (
    <Panel title="PSAP" class="psap" aside={buttons}>
      {psap ? (
        <Chosen c={c} psap={psap} />
      ) : (
        <Empty
          icon={Siren}
          title={c.trigger === "test" ? "A test call goes to no PSAP" : "No PSAP has been chosen"}
        />
      )}
      {c.script && <Script c={c} {...c.script} />}
      {picking && <Picker c={c} onClose={() => setPicking(false)} />}
    </Panel>
  );
}

function Chosen({ c, psap }: { c: Case; psap: Psap }) {
  const { route } = c;
  const data = c.psap && dataState(c.psap);
  const order = route ? [route.psap, ...route.fallbacks] : [];
  const place = order.findIndex(({ id }) => id === psap.id);
  const next = order[place + 1];
  const why = !route
    ? undefined
    : place === 0
      ? whyChosen(route)
      : place > 0
        ? `The fallback for ${route.psap.name}.`
        : c.psap?.rule === "pick"
          ? "Picked by an advisor."
          : `Routing would now choose ${route.psap.name}.`;
  return (
    <div class="chosen">
      <strong>{psap.name}</strong>
      <p class="badges">
        <Badge tone={data?.tone}>{data?.text ?? "Not dialled yet"}</Badge>
        <Badge>
          {psap.language ? languageName(psap.language) : <Unknown>Language unknown</Unknown>}
        </Badge>
        <Badge>{PROFILES[psap.profile]}</Badge>
      </p>
      <p>
        {why}{" "}
        {next && c.state === "open" && !isConnected(c, "psap") && `Next in line: ${next.name}.`}
      </p>
    </div>
  );
}

function Script({ c, language, text }: { c: Case; language: string; text: string }) {
  const needed = isConnected(c, "psap") && c.psap?.data !== "acknowledged";
  return (
    <div class={needed ? "script needed" : "script"}>
      <h3>
        {needed ? "Read this to the PSAP" : "Script"} <span>{languageName(language)}</span>
      </h3>
      <Scroll label="Script">
        {text.split("\n").map((line, index) => (
          <p key={index} lang={language}>
            {line}
          </p>
        ))}
      </Scroll>
    </div>
  );
}

const MAX_LISTED = 50;

function Picker({ c, onClose }: { c: Case; onClose: () => void }) {
  const directory = useLoad<{ psaps: (Psap & { down: boolean })[] }>("/psaps");
  const search = useSignal("");
  const across = c.route?.cautions.flatMap(({ psap }) => psap?.id ?? []) ?? [];
  const fallbacks = c.route?.fallbacks.map(({ id }) => id) ?? [];
  const likely = [...across, ...fallbacks];
  const isAbroad = ({ country }: Psap) =>
    !country || country.slice(0, 2) !== c.route?.place.country;
  const rank = (psap: Psap) =>
    likely.includes(psap.id) ? likely.indexOf(psap.id) : likely.length + Number(isAbroad(psap));
  const detail = (psap: Psap) =>
    [
      across.includes(psap.id) ? "Across the border" : fallbacks.includes(psap.id) && "Fallback",
      psap.country && regionName(psap.country),
      psap.language && languageName(psap.language),
      PROFILES[psap.profile],
    ]
      .filter(Boolean)
      .join(" · ");
  const found = (directory.data?.psaps ?? [])
    .filter((psap) => fold(`${psap.id} ${psap.name} ${detail(psap)}`).includes(fold(search.value)))
    .sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
  return (
    <FormDialog
      title="Pick a PSAP"
      action="Connect"
      disabled={found.length === 0}
      onSubmit={(form) => command(c.id, "bridge", { psap: textOf(form, "psap") })}
      onClose={onClose}
    >
      <Field label="Name, country or language" type="search" bind={search} />
      <Group
        legend={found.length > MAX_LISTED ? `The first ${MAX_LISTED} of ${found.length}` : "PSAPs"}
        layout="list"
      >
        {found.slice(0, MAX_LISTED).map((psap) => (
          <Choice
            key={`${psap.id} ${String(found.length === 1)}`}
            type="radio"
            name="psap"
            value={psap.id}
            required
            initial={found.length === 1}
            detail={detail(psap)}
          >
            {psap.name} {psap.down && <Badge tone="danger">Down</Badge>}
          </Choice>
        ))}
        {found.length === 0 && (
          <p class="faint">{directory.data ? "None matches." : (directory.error ?? "Loading…")}</p>
        )}
      </Group>
      {isConnected(c, "psap") && (
        <Callout>The PSAP on the line stays until the new one answers.</Callout>
      )}
    </FormDialog>
  );
}
