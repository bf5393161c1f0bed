import { RtrelayError } from '../../runtime/errors.ts';
import { PACKAGE_VERSION } from '../../runtime/version.ts';
import { Exit, note, print } from '../output.ts';
import { run } from '../serve.ts';
import { readSettings } from '../settings.ts';
import { parseFlags, usage } from './flags.ts';
import { inGoTerms } from './go-terms.ts';
import { translate } from './translate.ts';

export async function stayrtr(words: readonly string[]): Promise<number> {
  const go = parseFlags(words);
  if (go.h || go.help || go.version) {
    await print(go.version ? `rtrelay ${PACKAGE_VERSION}\n` : usage());
    return Exit.Done;
  }
  const { source, flags, overrides } = translate(go);
  if (go['ssh.auth.password'])
    note('warning: every user of this host can read the password in -ssh.auth.password; use STAYRTR_SSH_PASSWORD');
  return run(() => readSettings([source], flags), overrides).catch((error) => {
    if (error instanceof RtrelayError) error.message = inGoTerms(error.message);
    throw error;
  });
}
