// The entry point of a loader thread that reads an export. Routers wait for it, so the build bundles it.

import { loadable } from '../formats/read.ts';
import { answerJob } from './loader-job.ts';

void answerJob(loadable);
