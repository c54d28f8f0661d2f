import { CloudOff, Compass, LockKeyhole, X } from "lucide-preact";
import { session } from "../api/client";
import { PhoneDialog } from "../desk/PhoneDialog";
import { address, href } from "../state/address";
import { dismiss, notices } from "../state/notices";
import { may, start } from "../state/session";
import { Button } from "../ui/Button";
import { Contained } from "../ui/Panel";
import { Empty } from "../ui/states";
import { Banners } from "./Banners";
import { PAGES, type Page } from "./pages";
import { SignInPage } from "./SignIn";
import { TopBar } from "./TopBar";

export function App() {
  if (start.value === "ready") return session.value ? <Console /> : <SignInPage />;
  return (
    <main class="doorway" aria-busy="true">
      <h1 class="unseen">Mayday</h1>
      {start.value === "unreachable" && (
        <Empty icon={CloudOff} title="The gateway does not answer">
          <p role="alert">This page keeps trying, and will carry on by itself.</p>
        </Empty>
      )}
    </main>
  );
}

function Console() {
  const allowed = PAGES.filter(({ roles }) => roles.some(may));
  const [path = allowed[0]?.path] = address.value;
  const page = allowed.find((each) => each.path === path);
  return (
    <div class="console">
      <TopBar pages={allowed.filter(({ unlisted }) => !unlisted)} current={page} />
      <Banners />
      <main>
        {page?.section && <SectionBar pages={allowed} current={page} />}
        <Contained key={path}>
          {page ? <page.view /> : <NoPage exists={PAGES.some((each) => each.path === path)} />}
        </Contained>
      </main>
      <PhoneDialog />
      <Notices />
    </div>
  );
}

function SectionBar({ pages, current }: { pages: Page[]; current: Page }) {
  return (
    <nav class="section-bar" aria-label={current.section}>
      {pages
        .filter(({ section }) => section === current.section)
        .map((page) => (
          <a key={page.path} href={href(page.path)} aria-current={page === current && "page"}>
            {page.title}
          </a>
        ))}
    </nav>
  );
}

function NoPage({ exists }: { exists: boolean }) {
  const title = exists ? "Your role does not include this page" : "There is no such page";
  return (
    <Empty icon={exists ? LockKeyhole : Compass} title={title}>
      <h1 class="unseen">{title}</h1>
      <a href={href()}>Go to the start</a>
    </Empty>
  );
}

function Notices() {
  return (
    <div class="notices" role="log" aria-label="Notices">
      {notices.value.map((notice) => (
        <div key={notice.text} class={`notice ${notice.tone}`}>
          <p>{notice.text}</p>
          <Button kind="quiet" icon={X} label="Dismiss" onClick={() => dismiss(notice)} />
        </div>
      ))}
    </div>
  );
}
