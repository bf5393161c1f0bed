import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../support/files.ts';

/** The code blocks of a page in docs/, each with the heading that it stands under. */
export function blocksOf(page: string) {
  const sections = readFileSync(join(ROOT, 'docs', page), 'utf8').split(/^##+ /m);
  return sections.flatMap((section) =>
    Array.from(section.matchAll(/^```(\w+)\n(.*?)^```/gms), ([, language, text]) => ({
      heading: section.slice(0, section.indexOf('\n')),
      language,
      text,
    })),
  );
}

/** The first code block of a language under a heading. */
export function recipe(heading: string, language: string, page = 'routers.md') {
  const block = blocksOf(page).find((block) => block.heading === heading && block.language === language);
  if (!block) throw new Error(`docs/${page} has no ${language} block under "${heading}"`);
  return block.text;
}
