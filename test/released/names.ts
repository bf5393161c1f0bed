// Every name that a program can depend on, read from a built checkout.
// At a release, run `npx tsx test/released/names.ts . > test/released/names.txt`.

import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { parse } from 'yaml';

const load = (root: string, path: string) => import(pathToFileURL(join(root, 'dist', path)).href);
const text = (root: string, path: string) => readFileSync(join(root, path), 'utf8');

async function libraryNames(root: string) {
  const declared = [...text(root, 'dist/index.d.ts').matchAll(/\{([^}]*)\}/g)].flatMap(([, list]) =>
    list.match(/\w+(?=\s*(,|$))/g),
  );
  const members = Object.entries<{ prototype?: object }>(await load(root, 'index.js')).flatMap(([name, value]) =>
    Object.getOwnPropertyNames(value.prototype ?? {}).flatMap((member) =>
      member === 'constructor' ? [] : `${name}.${member}`,
    ),
  );
  return [...declared, ...members].map((name) => `export ${name}`);
}

async function commandNames(root: string) {
  const { commands } = (await load(root, 'cli/program.js')).createProgram(() => {});
  const { OPTION_LIST, variableOf } = await load(root, 'cli/serve-options.js');
  const stayrtr: string = (await load(root, 'cli/stayrtr/flags.js')).usage();
  return [
    ...commands.flatMap((command) => [
      `command ${command.name()}`,
      ...command.options.flatMap(({ long, short, argChoices = [] }) =>
        [long, short ?? [], argChoices.map((choice) => `${long} ${choice}`)]
          .flat()
          .map((flag) => `flag ${command.name()} ${flag}`),
      ),
    ]),
    ...OPTION_LIST.map(([name]) => `variable ${variableOf(name)}`),
    ...stayrtr.match(/(?<=\s)-[a-z][\w.]*/g).map((flag) => `flag stayrtr ${flag}`),
  ];
}

/** The members of an answer at every depth, with the values of those that have a fixed set. */
function fieldsOf(schema, path = ''): string[] {
  return [
    ...Object.entries(schema.properties ?? {}).flatMap(([name, own]) => [
      `${path}.${name}`,
      ...fieldsOf(own, `${path}.${name}`),
    ]),
    ...[schema.items ?? [], schema.anyOf ?? []].flat().flatMap((inner) => fieldsOf(inner, path)),
    ...(schema.enum ?? []).map((value) => `${path}=${value}`),
  ];
}

async function httpNames(root: string) {
  const options = ['--listen', 'tcp://127.0.0.1:0', '--http', '127.0.0.1:0', '--state-dir', 'off', '--max-age', 'off'];
  const cache = spawn(process.execPath, [
    join(root, 'dist/cli/main.js'),
    'serve',
    join(root, 'fixtures/example.json'),
    ...options,
  ]);
  try {
    let url: string;
    for await (const line of createInterface(cache.stderr)) {
      url = JSON.parse(line).http;
      if (url) break;
    }
    const { paths } = await (await fetch(`${url}/api/v1/openapi.json`)).json();
    const metrics = await (await fetch(`${url}/metrics`)).text();
    const routes = Object.entries<object>(paths).flatMap(([path, methods]) =>
      Object.entries(methods).flatMap(([method, { parameters, responses }]) => {
        const route = `${method.toUpperCase()} ${path}`;
        const [{ schema }] = Object.values<{ schema: object }>(responses[200].content);
        return [
          `route ${route}`,
          ...parameters.map(({ name }) => `parameter ${route} ${name}`),
          ...fieldsOf(schema).map((field) => `field ${route} ${field}`),
        ];
      }),
    );
    const labels = [...metrics.matchAll(/^(\w+)\{(.*)\}/gm)].flatMap(([, name, pairs]) =>
      Array.from(pairs.matchAll(/(\w+)="[^"]*"/g), ([, label]) => `label ${name} ${label}`),
    );
    return [...routes, ...labels, ...Array.from(metrics.matchAll(/^# TYPE (.*)/gm), ([, typed]) => `metric ${typed}`)];
  } finally {
    cache.kill('SIGKILL');
  }
}

function chartNames(root: string) {
  const { groups } = parse(text(root, 'charts/rtrelay/files/alerts.yml'));
  return [
    ...fieldsOf(JSON.parse(text(root, 'charts/rtrelay/values.schema.json'))).map((field) => `chart ${field}`),
    ...groups[0].rules.map(({ alert }) => `alert ${alert}`),
  ];
}

export async function namesOf(root: string) {
  const all = [
    ...(await libraryNames(root)),
    ...(await commandNames(root)),
    ...(await httpNames(root)),
    ...chartNames(root),
  ];
  return [...new Set(all)].sort();
}

if (process.argv[1] === import.meta.filename) console.log((await namesOf(resolve(process.argv[2]))).join('\n'));
