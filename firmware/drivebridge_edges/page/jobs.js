// A long job that this page is not waiting for: another client's, or its own from before a reload or a lost link.

import { byId, el, fill, joined, recall, remember } from "./dom.js";
import { follow, on, poll, readOnly, request } from "./link.js";
import { backupOutcome, restoreOutcome } from "./outcomes.js";
import { button, card, holdsPad, jobs, problem, progress } from "./widgets.js";

const PROGRESS_MS = 700;
const TITLES = {
  scan: "Scanning",
  backup: "Saving",
  diff: "Comparing",
  restore: "Comparing",
  report: "Reading",
  profile: "Checking",
  audit: "Auditing",
};

function titleOf({ cmd, confirm, drive, file, name }) {
  if (cmd === "restore" && confirm) return `Restoring ${drive ?? "the drive"} from ${file}`;
  return joined([TITLES[cmd] ?? cmd, drive ?? file ?? name], " ");
}

export function followJobs() {
  const [running, ended] = [el("div.slot"), el("div.slot", { "aria-live": "polite" })];
  let bar = null;
  let [shownJob, shownEnd] = [null, null];
  let isDue = false;
  let isOrphaned = false;

  function showJob(job) {
    jobs.elsewhere = Boolean(job);
    if (job?.serial !== shownJob) {
      bar = job && progress(titleOf(job), readOnly() ? null : job.id);
      fill(running, bar && card(null, bar.element));
    }
    shownJob = job?.serial;
    bar?.show(job);
  }

  function showEnd(last) {
    const dismiss = () => {
      remember("job", "");
      fill(ended);
    };
    const outcome = last.cmd === "backup" ? backupOutcome : restoreOutcome;
    const said = last.error ? problem(last.error) : outcome(last.result, last.drive ?? "The drive");
    fill(ended, card(`Ended: ${titleOf(last)}`, said, button("Close", dismiss)));
    shownEnd = last.serial;
  }

  // This browser is told the end of its own backup, and of any restore that it has seen at work.
  async function refresh() {
    const state = await request("job").catch(() => null);
    isDue = holdsPad();
    if (!state || isDue) return;
    const { job, last } = state;
    if (last && String(last.serial) === recall("job") && last.serial !== shownEnd) {
      if (last.mine && !isOrphaned) remember("job", "");
      else showEnd(last);
      isOrphaned = false;
    }
    if ((job?.cmd === "backup" && job.mine) || (job?.cmd === "restore" && job.confirm)) {
      remember("job", job.serial);
      fill(ended);
    }
    showJob(job?.mine ? null : job);
  }

  byId("jobs").append(running, ended);
  follow("job", refresh);
  on("orphaned", () => (isOrphaned = true));
  poll(
    () => isDue || jobs.elsewhere,
    () => PROGRESS_MS,
    refresh,
  );
}
