// Messages are written for `serve`. Under `rtrelay stayrtr` its flags do not exist, so they are named otherwise.

import { keyOf, OPTION_LIST, type OptionName, variableOf } from '../serve-options.ts';

const GO_FLAGS: Partial<Record<OptionName, string>> = {
  listen: '-bind',
  http: '-metrics.addr',
  refresh: '-refresh',
  slurm: '-slurm',
  maxVersion: '-protocol',
  maxRouters: '-maxconn',
  rtrRefresh: '-rtr.refresh',
  rtrRetry: '-rtr.retry',
  rtrExpire: '-rtr.expire',
  tlsCert: '-tls.cert',
  tlsKey: '-tls.key',
  sshHostKey: '-ssh.key',
  sshUser: '-ssh.auth.user',
  sshAuthorizedKeys: '-ssh.auth.key.file',
  logLevel: '-loglevel',
};

const OPTIONS = new Map(OPTION_LIST.map(([name, spec]) => [keyOf(name), { name, isSwitch: !spec.value }]));

/** A flag that is no part of a path, with the value that a message may suggest for it. */
const FLAG =
  /(?<![\w/.-])--([a-z][a-z\d-]*)(?: (off|keep|refuse|withdraw|union|failover|ecdh-[\w-]+|\d+)(?![\w/.:-]))?/g;

/** Each flag of `serve` becomes StayRTR's flag or, where that has none, the variable. */
export function inGoTerms(message: string): string {
  // What follows is another command, with flags of its own.
  const [own] = message.split('rtrelay dump ', 1);
  const reworded = own.replace(FLAG, (whole, key: string, value: string | undefined) => {
    if (key === 'config') return variableOf(key);
    const option = OPTIONS.get(key);
    if (!option) return whole;
    const flag = GO_FLAGS[option.name];
    if (flag) return value ? `${flag} ${value}` : flag;
    const setting = option.isSwitch ? 'true' : value;
    return variableOf(option.name) + (setting ? `=${setting}` : '');
  });
  return reworded + message.slice(own.length);
}
