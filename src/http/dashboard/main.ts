// Keeps the page up to date for as long as it is in view.

import type { Change, Status } from '../answers.ts';
import { request } from './api.ts';
import { byId } from './dom.ts';
import { showHeld, startRelease } from './held.ts';
import { showLookup, startLookup } from './lookup.ts';
import { showOverview, showUnreachable } from './overview.ts';
import { showPlots } from './plots.ts';
import { showRouters, startRouters } from './routers.ts';
import { showWatched } from './watched.ts';

const REFRESH_MS = 5000;
/** The largest page that the API gives. */
const MOST_UPDATES = 10_000;

let last: Status | undefined;
let changes: readonly Change[] = [];
/** Stands for the table that `changes` and the look-up are about. They are fetched again only for another. */
let tableKey: string | undefined;
let timer: number | undefined;
let running = false;
let wanted = false;

async function update(): Promise<void> {
  const { body: status } = await request<Status>('status');
  const { table, routes, time } = status;
  const current = JSON.stringify([table?.sessionIds, table?.serial, table?.history, routes]);
  const fetchChanges = async (): Promise<void> => {
    changes = (await request<Change[]>('changes', { recordLimit: 0, limit: MOST_UPDATES })).body;
    void showLookup();
  };
  await Promise.all([showRouters(time), current !== tableKey && fetchChanges()]);
  tableKey = current;
  last = status;
  showOverview(status);
  showHeld(status);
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
  timer = setTimeout(refresh, wanted ? 0 : REFRESH_MS);
}

startLookup();
startRouters();
startRelease(refresh);
document.addEventListener('visibilitychange', refresh);
void refresh();
