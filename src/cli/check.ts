import type { CheckResult } from '../check/conformance/findings.ts';
import { breaksMust, checkCache, type Report, type VersionSummary } from '../check/conformance/run.ts';
import { locate } from '../runtime/errors.ts';
import { figure } from '../runtime/figure.ts';
import { formatAddress, parseAddress } from '../transport/address.ts';
import { type ClientFlags, connectionOptions } from './client-options.ts';
import { Exit, note, printAll, printJson, progress } from './output.ts';

function heading({ version, spoken, sessionId, serial, records, detail }: VersionSummary): string {
  if (records === undefined) return `version ${version}: ${spoken ? '' : 'not spoken: '}${detail}\n`;
  return `version ${version}: session ${sessionId}, serial ${serial}, ${figure(records)} records\n`;
}

function line({ status, check, title, level, implied, document, section, detail }: CheckResult): string {
  const start = (word: string): string => `  ${word}  ${check.padEnd(21)}  `;
  if (status === 'passed') return `${start('ok  ')}${title}\n`;
  if (status === 'skipped') return `${start('skip')}${detail}\n`;
  const citation = `${level}${implied ? ' (implied)' : ''}, ${document} section ${section}`;
  return `${start(level === 'MUST' ? 'FAIL' : 'warn')}${citation}: ${title}\n        ${detail}\n`;
}

function* text({ passed, versions, results }: Report): Generator<string> {
  for (const summary of versions) {
    yield heading(summary);
    yield* results.filter((result) => result.version === summary.version).map(line);
  }
  const count = (status: CheckResult['status']): number => results.filter((result) => result.status === status).length;
  const musts = results.filter(breaksMust).length;
  const verdict = passed ? 'passed' : musts > 0 ? 'failed' : 'incomplete';
  yield `check ${verdict}: ${count('passed')} ok, ${musts} failed, ${count('failed') - musts} warned, ${count('skipped')} skipped\n`;
}

export async function check(cache: string, flags: ClientFlags & { json?: boolean }): Promise<number> {
  const address = parseAddress(cache);
  const name = formatAddress(address);
  const options = await connectionOptions(flags, [cache]);
  const report = await checkCache(address, {
    ...options,
    onProgress: (stage) => progress(`checking ${name}: ${stage}`),
  })
    .catch((error) => Promise.reject(locate(error, name)))
    .finally(progress);
  // Known now, in case the reader closes the pipe early.
  const code = report.passed ? Exit.Done : report.results.some(breaksMust) ? Exit.No : Exit.Failed;
  process.exitCode = code;
  await (flags.json ? printJson({ cache: name, ...report }) : printAll(text(report)));
  if (report.stopped !== undefined) note(`${name}: the run stopped early: ${report.stopped}`);
  return code;
}
