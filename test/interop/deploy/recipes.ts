import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../support/files.ts';

/** The first code block of a language under a heading of a page in docs/. */
export function recipe(heading: string, language: string, page = 'routers.md') {
  const sections = readFileSync(join(ROOT, 'docs', page), 'utf8').split(/^##+ /m);
  const section = sections.find((text) => text.startsWith(`${heading}\n`));
  const block = section?.split(`\`\`\`${language}\n`)[1]?.split('```')[0];
  if (!block) throw new Error(`docs/${page} has no ${language} block under "${heading}"`);
  return block;
}
