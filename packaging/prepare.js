// Runs before the build whenever npm prepares the package. It is plain JavaScript, since no tool is installed yet.
//
// To install from git, npm clones the repository and runs a second npm in the clone to fetch the build tools. Under
// "npm install --global" the second npm inherits --global. It then fetches no tools, and replaces the folder that the
// first is about to fill with a link to the clone, which is soon deleted. This script mends both.
//
// The first npm must not be unpacking dependencies into that folder meanwhile. It waits if the package has a bundled
// dependency, which is the only reason why package.json bundles one.

import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

const { _PACOTE_NO_PREPARE_, npm_config_global_prefix = '', npm_execpath, npm_package_name } = process.env;
const library = process.platform === 'win32' ? '' : 'lib';
const installed = join(npm_config_global_prefix, library, 'node_modules', npm_package_name);

// Only the second npm has this variable. The link that "npm link" makes to a checkout is wanted, and stays.
if (_PACOTE_NO_PREPARE_ && existsSync(installed) && realpathSync(installed) === realpathSync('.')) {
  unlinkSync(installed);
  mkdirSync(installed);
  const flags = ['--global=false', '--location=project', '--include=dev', '--ignore-scripts', '--no-audit'];
  execFileSync(process.execPath, [npm_execpath, 'ci', ...flags], { stdio: 'inherit' });
}
