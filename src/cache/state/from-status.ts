import type { CacheStatus } from '../status.ts';
import { saveMemory } from './gate-memory.ts';
import type { SavedState } from './saved-state.ts';

export function savedStateOf({ latest, decision, sources, slurm, events, now }: CacheStatus): SavedState {
  return {
    snapshot: latest,
    events,
    ...saveMemory(
      decision.memory,
      sources.map(({ key }) => key),
      now,
    ),
    slurm: new Map(slurm.rules.files.map((file) => [file.key ?? file.name, file])),
  };
}
