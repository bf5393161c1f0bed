import {
  existsSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { onTestFinished, type TestContext } from 'vitest';

export const ROOT = resolve(import.meta.dirname, '../..');

export const fixture = (name: string) => join(ROOT, 'fixtures', name);

/** A directory that lasts as long as the current test. */
export function temporaryDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'rtrelay-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

/** Replaces a file by rename, as rpki-client does. Anything but text or bytes is written as JSON. */
export function replaceFile(path: string, content: unknown) {
  const raw = typeof content === 'string' || content instanceof Uint8Array;
  writeFileSync(`${path}.new`, raw ? content : JSON.stringify(content));
  // A rename within the same tick of the kernel's clock leaves no trace, and a reader that starts then has to wait.
  const { atime, mtime } = statSync(`${path}.new`);
  utimesSync(`${path}.new`, atime, new Date(mtime.getTime() - 1));
  renameSync(`${path}.new`, path);
  return path;
}

/** A copy of the example, since its age counts from the file's time and the checkout may be old. */
export const example = () =>
  replaceFile(join(temporaryDirectory(), 'example.json'), readFileSync(fixture('example.json')));

/** For what a developer's machine may lack: skips the test with a notice, but fails in CI. */
export function requireOrSkip(context: TestContext, present: boolean, notice: string) {
  if (present) return;
  if (process.env.CI) throw new Error(notice);
  context.skip(notice);
}

const PUBLIC_DATA = process.env.RPKI_TEST_DATA ?? join(ROOT, '../shared/data');

/** The path of a real table or route list. These are other people's files, so they live outside the repository. */
export function publicData(context: TestContext, name: string) {
  const path = join(PUBLIC_DATA, name);
  requireOrSkip(context, existsSync(path), `${name} is missing; point RPKI_TEST_DATA at the public data`);
  return path;
}
