// The entry point of the thread that `tallyFile` starts. The build joins it into one file.

import { answerJob } from '../sources/loader-job.ts';
import { tallyRoutes } from './tally.ts';
import type { TallyJob } from './tally-file.ts';

void answerJob({
  limit: Number.POSITIVE_INFINITY,
  read: (chunks, argument) => {
    const { localAs, count } = argument as TallyJob;
    return tallyRoutes(chunks, localAs, () => count[0]++);
  },
});
