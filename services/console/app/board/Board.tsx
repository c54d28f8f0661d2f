import { CircleCheck, UserRoundX } from "lucide-preact";

import type { Advisor, Case } from "../api/case";
import { isConnected } from "../case/parties";
import { Elapsed, PriorityMark, Progress } from "../desk/marks";
import { groups } from "../desk/work";
import { href } from "../state/address";
import { openCases, snapshots, staleSince } from "../state/live";
import { classes } from "../ui/Button";
import { Figure } from "../ui/Figure";
import { useLoad } from "../ui/hooks";
import { Page } from "../ui/Page";
import { Panel, Scroll } from "../ui/Panel";
import { Await, Callout, Empty, Loading, Status } from "../ui/states";
import { Table, type Column } from "../ui/Table";
import { placeName, TRIGGERS, type Tone } from "../words/case";
import { capital, plain } from "../words/format";

const REFRESH_MS = 3000;
const MAX_ROWS = 200;

interface Node {
  name: string;
  version: string | null;
  draining: boolean;
  calls: number | null;
  alarms: string[];
  database: { up: boolean } | null;
  redis: { up: boolean } | null;
  reachable: boolean;
}

interface Health {
  nodes: Node[];
  psaps: { id: string; name: string; down: boolean }[];
  alarms: { node: string; alarm: string; text: string }[];
}

const link = (c: Case) => (
  <a href={href("cases", c.id)}>
    {TRIGGERS[c.trigger]} · {placeName(c)}
  </a>
);

const CASES: Column<Case>[] = [
  ["Priority", (c) => <PriorityMark priority={c.priority} />],
  ["Case", link],
  ["Open for", (c) => <Elapsed since={c.opened_at} />],
  ["Call", (c) => <Progress c={c} />],
  ["Advisor", (c) => (c.waiting ? <Status tone="caution">Waiting</Status> : c.advisor)],
];

const ADVISORS: Column<Advisor>[] = [
  ["Name", ({ name }) => name],
  [
    "Doing",
    ({ cases }) => {
      const held = cases.flatMap((id) => openCases.value.get(id) ?? []);
      return held.length > 0 ? (
        held.map((c) => <p key={c.id}>{link(c)}</p>)
      ) : (
        <Status tone="good">Free</Status>
      );
    },
  ],
  ["Present for", ({ since }) => <Elapsed since={since} />],
];

const upOrDown = (up: boolean) => (
  <Status tone={up ? "good" : "danger"}>{up ? "Up" : "Down"}</Status>
);

function nodeState({ reachable, draining, alarms }: Node): [Tone, string] {
  if (!reachable) return ["danger", "Unreachable"];
  if (draining) return ["caution", "Draining"];
  return alarms.length > 0 ? ["caution", "Degraded"] : ["good", "Healthy"];
}

const NODES: Column<Node>[] = [
  ["Node", ({ name }) => name],
  ["State", (node) => <Status tone={nodeState(node)[0]}>{nodeState(node)[1]}</Status>],
  ["Calls", ({ calls }) => calls],
  ["Database", ({ database }) => database && upOrDown(database.up)],
  ["Redis", ({ redis }) => redis && upOrDown(redis.up)],
  ["Version", ({ version }) => version],
];

export function Board() {
  const health = useLoad<Health>("/board", REFRESH_MS);
  const present = useLoad<{ advisors: Advisor[] }>("/advisors", REFRESH_MS);
  const { waiting, mine, others } = groups.value;
  const open = [...waiting, ...mine, ...others];
  const [longest] = waiting.map((c) => c.opened_at).sort((a, b) => Date.parse(a) - Date.parse(b));
  const advisors = present.data?.advisors;
  const free = advisors?.filter(({ cases }) => cases.length === 0).length;
  const down = health.data?.psaps.filter((psap) => psap.down).length;
  const alerts = open.filter((c) => c.alert);
  const alarms = health.data?.alarms ?? [];
  return (
    <Page title="Board" about="The whole centre, live.">
      <dl class={classes("figures", staleSince.value !== null && "stale")}>
        <Figure name="Waiting" tone={waiting.length > 0 && "caution"}>
          {waiting.length}
        </Figure>
        <Figure name="Longest wait">{longest && <Elapsed since={longest} />}</Figure>
        <Figure name="Connected to a PSAP">
          {open.filter((c) => isConnected(c, "psap")).length}
        </Figure>
        <Figure name="Advisors free" tone={free === 0 && waiting.length > 0 && "danger"}>
          {advisors && `${free} of ${advisors.length}`}
        </Figure>
        <Figure name="PSAPs down" tone={Boolean(down) && "danger"}>
          {down}
        </Figure>
        <Figure name="Alarms" tone={alarms.length + alerts.length > 0 && "danger"}>
          {health.data && alarms.length + alerts.length}
        </Figure>
      </dl>
      {alarms.length + alerts.length > 0 && (
        <div class="alarms">
          <Scroll label="Alarms">
            {alerts.map((c) => (
              <Callout key={c.id} tone="danger">
                {link(c)}: {c.alert}
              </Callout>
            ))}
            {alarms.map(({ node, alarm, text }) => (
              <Callout key={`${node} ${alarm}`} tone="danger">
                <strong>
                  {plain(alarm)} on {node}.
                </strong>{" "}
                {capital(text)}
              </Callout>
            ))}
          </Scroll>
        </div>
      )}
      <div class={classes("board", staleSince.value !== null && "stale")}>
        <Panel title="Open cases, the waiting first" class="cases">
          {snapshots.value === 0 ? (
            <Loading />
          ) : open.length > 0 ? (
            <Table
              label="Open cases"
              rows={open.slice(0, MAX_ROWS)}
              columns={CASES}
              keyOf={(c) => c.id}
            />
          ) : (
            <Empty icon={CircleCheck} title="No case is open" />
          )}
        </Panel>
        <Panel title="Advisors">
          <Await what="the advisors" loaded={present}>
            {(data) =>
              data.advisors.length > 0 ? (
                <Table
                  label="Advisors present"
                  rows={data.advisors}
                  columns={ADVISORS}
                  keyOf={({ name }) => name}
                />
              ) : (
                <Empty icon={UserRoundX} title="No advisor is signed in" />
              )
            }
          </Await>
        </Panel>
        <Panel title="Nodes">
          <Await what="the nodes" loaded={health}>
            {({ nodes }) => <Table label="Each node" rows={nodes} columns={NODES} />}
          </Await>
        </Panel>
        <Panel title="PSAPs, those that are down first">
          <Await what="the PSAPs" loaded={health}>
            {({ psaps }) => (
              <Table
                label="Each PSAP"
                rows={psaps.toSorted((a, b) => Number(b.down) - Number(a.down)).slice(0, MAX_ROWS)}
                columns={[
                  ["Name", ({ name }) => name],
                  ["State", (psap) => upOrDown(!psap.down)],
                ]}
              />
            )}
          </Await>
        </Panel>
      </div>
    </Page>
  );
}
