// Keeps the page up to date for as long as it is in view.

import type { Change, Status } from '../answers.ts';
import { fetchStatus, request } from './api.ts';
import { showBmp } from './bmp.ts';
import { byId } from './dom.ts';
import { showEvents, startEvents } from './events.ts';
import { showFreeze, startFreeze } from './freeze.ts';
import { showHeld, startHeld } from './held.ts';
import { showLookup, startLookup } from './lookup.ts';
import { startOrders } from './order-dialog.ts';
import { showOverview, showUnreachable } from './overview.ts';
import { showPlots } from './plots.ts';
import { startRollback } from './rollback.ts';
import { showRouters, startRouters } from './routers.ts';
import { showUpdates, startUpdates } from './updates.ts';
import { showWatched } from './watched.ts';

const REFRESH_MS = 5000;
/** The largest page that the API gives. */
const MOST_UPDATES = 10_000;

let last: Status | undefined;
let changes: readonly Change[] = [];
/** Stands for what `changes` and the look-up depend on. They are fetched again only when it changes. */
let tableKey: string | undefined;
let timer: number | undefined;
let running = false;
let wanted = false;

async function update(): Promise<void> {
  const status = await fetchStatus();
  const { table, routes, slurm, holds, time } = status;
  const current = JSON.stringify([
    table?.sessionIds,
    table?.serial,
    table?.history,
    table?.timestamp,
    table?.expired,
    routes,
    slurm,
    holds.map(({ id }) => id),
  ]);
  const fetchChanges = async (): Promise<void> => {
    changes = (await request<Change[]>('changes', { recordLimit: 0, limit: MOST_UPDATES })).body;
    void showLookup(status);
  };
  await Promise.all([showRouters(time), showEvents(), showBmp(status), current !== tableKey && fetchChanges()]);
  tableKey = current;
  last = status;
  showOverview(status);
  showFreeze(status);
  showHeld(status);
  showUpdates(status, changes);
  showWatched(status, changes);
  showPlots(changes, time);
  byId('content').hidden = false;
}

async function refresh(): Promise<void> {
  clearTimeout(timer);
  wanted = running;
  if (running || document.hidden) return;
  running = true;
  try {
    await update();
  } catch (error) {
    tableKey = undefined;
    showUnreachable(error, last);
  }
  document.body.classList.toggle('unreachable', tableKey === undefined);
  running = false;
  if (wanted) return refresh();
  timer = setTimeout(refresh, REFRESH_MS);
}

// First, so that a link in the dialog closes it before the look-up takes the focus.
startOrders(refresh);
for (const start of [startHeld, startFreeze, startRollback, startLookup, startUpdates, startEvents, startRouters])
  start();
document.addEventListener('visibilitychange', refresh);
void refresh();
