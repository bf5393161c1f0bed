import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { ROOT } from '../support/files.ts';
import { CHART, helm, type Release, render, selects } from './deploy/helm.ts';

const text = (...path: string[]) => readFileSync(join(...path), 'utf8');
const EVERYTHING = text(import.meta.dirname, 'deploy/values.yaml');

const BMP = { bmp: { enabled: true, port: 11019, allow: ['192.0.2.0/24'], vrfs: ['red'] }, mirrors: { replicas: 1 } };

const configOf = (release: Release, role: string) =>
  parse(release.get('ConfigMap', `rtrelay-${role}`).data['rtrelay.yaml']);

test.for([
  ['the defaults', {}],
  ['every part', EVERYTHING],
  ['a BMP station', BMP],
  ['no volume or policy', { leader: { persistence: { enabled: false } }, networkPolicy: { enabled: false } }],
] as const)('with %s, the chart passes lint and its objects are valid', async ([, values], context) => {
  expect(await helm(context, ['lint', '--strict'], values)).toContain('0 chart(s) failed');
  for (const object of (await render(context, values, 'a.release-with-the-longest-name-that-helm-would-allow'))
    .objects) {
    const { apiVersion, kind, metadata } = object;
    const models = apiVersion.startsWith('monitoring') ? '@kubernetes-models/prometheus-operator' : 'kubernetes-models';
    const Model = (await import(`${models}/${apiVersion}/${kind}`))[kind];
    expect(() => new Model(object).validate(), `${kind} ${metadata.name}`).not.toThrow();
    expect(metadata.name).toMatch(/^[a-z][a-z\d-]{0,62}$/);
  }
});

test('the chart names the version of the package', () => {
  expect(parse(text(CHART, 'Chart.yaml')).appVersion).toBe(JSON.parse(text(ROOT, 'package.json')).version);
});

test.for([
  [{ sources: [] }, /give the validator's export/],
  [{ mirrors: { replica: 2 } }, /'replica' not allowed/],
  [{ config: { listen: 'tcp://0.0.0.0:323' } }, /config\/listen/],
  [{ config: { 'on-stale': 'serve' } }, /config\/on-stale/],
  [{ tcp: { enabled: false } }, /at least one of tcp, ssh and tls/],
  [{ tls: { enabled: true } }, /needs tls.secretName/],
  [{ bmp: { enabled: true } }, /needs bmp.allow/],
  [{ https: { enabled: true } }, /needs https.secretName/],
  [{ config: { 'http-cert': '/cert.pem' } }, /use https.enabled/],
  [{ ssh: { enabled: true } }, /needs ssh.secretName/],
  [{ ssh: { enabled: true, secretName: 'ssh', hostKeys: [] } }, /ssh\/hostKeys/],
  [{ ssh: { enabled: true, secretName: 'ssh', authorizedKeys: '' } }, /needs ssh.authorizedKeys or/],
  [{ slurm: { rules: { slurmVersion: 1 }, existingConfigMap: 'mine' } }, /not both/],
  [{ prometheusRule: { enabled: true, without: ['Stale'] } }, /no alert Stale/],
] as const)('the values %j are refused', async ([values, message], context) => {
  await expect(render(context, values)).rejects.toThrow(message);
});

test('BMP reaches the leader, and not the mirrors', async (context) => {
  const release = await render(context, BMP);
  const settings = { bmp: '0.0.0.0:1790', 'bmp-allow': ['192.0.2.0/24'], 'bmp-vrf': ['red'] };
  expect(configOf(release, 'leader')).toMatchObject(settings);
  expect(configOf(release, 'mirror')).not.toHaveProperty('bmp');
  const { template } = release.get('Deployment', 'rtrelay-leader').spec;
  const { selector, ports } = release.get('Service', 'rtrelay-bmp').spec;
  expect(template.metadata.labels).toMatchObject(selector);
  expect(ports).toEqual([{ name: 'bmp', port: 11019, targetPort: 'bmp' }]);
  expect(template.spec.containers[0].ports).toContainEqual({ name: 'bmp', containerPort: 1790 });
  expect(release.get('NetworkPolicy', 'rtrelay-leader').spec.ingress).toContainEqual({ ports: [{ port: 1790 }] });
});

test('each setting goes to the pods that it concerns', async (context) => {
  const release = await render(context, EVERYTHING);
  const both = {
    http: '[::]:9847',
    'state-dir': '/var/lib/rtrelay',
    'max-age': 'off',
    'http-cert': '/etc/rtrelay/https/tls.crt',
    'http-key': '/etc/rtrelay/https/tls.key',
    'admin-token-file': '/etc/rtrelay/admin/token',
  };
  expect(configOf(release, 'leader')).toEqual({
    ...both,
    sources: ['http://127.0.0.1:8323/json'],
    listen: ['tcp://[::]:8282'],
    'max-drop': '5%',
    'max-stranded': 500,
    'max-lag': '1h',
    'hold-for': 'off',
    'max-prefix-length': '24,48',
    slurm: ['/etc/rtrelay/slurm/slurm.json', 'http://127.0.0.1:8323/slurm.json'],
  });
  expect(configOf(release, 'mirror')).toEqual({
    ...both,
    mirror: true,
    sources: ['tcp://rtrelay-leader:8282'],
    listen: ['ssh://[::]:8022', 'tcp://[::]:8282', 'tls://[::]:8324'],
    allow: ['192.0.2.0/24'],
    'max-routers': 1000000,
    'max-version': ['192.0.2.7=1'],
    'ssh-host-key': ['/etc/rtrelay/ssh/ssh_host_ed25519_key'],
    'ssh-authorized-keys': '/etc/rtrelay/ssh/authorized_keys',
    'ssh-password-file': '/etc/rtrelay/ssh/password',
    'tls-cert': '/etc/rtrelay/tls/tls.crt',
    'tls-key': '/etc/rtrelay/tls/tls.key',
    'tls-client-ca': '/etc/rtrelay/tls/ca.crt',
  });
});

test('every pod is confined', async (context) => {
  const { objects } = await render(context, EVERYTHING);
  const pods = objects.flatMap(({ kind, spec }) => (kind === 'Pod' ? spec : (spec?.template?.spec ?? [])));
  const securityContext = {
    readOnlyRootFilesystem: true,
    allowPrivilegeEscalation: false,
    capabilities: { drop: ['ALL'] },
  };
  expect(pods).toHaveLength(3);
  for (const pod of pods) {
    expect(pod).toMatchObject({ enableServiceLinks: false, automountServiceAccountToken: false });
    expect(pod.securityContext).toMatchObject({ runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } });
    expect(pod.containers[0]).toMatchObject({ image: 'example/rtrelay:1', securityContext });
  }
  expect(JSON.stringify(pods)).not.toContain('subPath');
});

test('selectors pick the right pods', async (context) => {
  const { get } = await render(context, EVERYTHING);
  const pods = {
    leader: get('Deployment', 'rtrelay-leader').spec.template,
    mirror: get('Deployment', 'rtrelay-mirror').spec.template,
    test: get('Pod', 'rtrelay-test'),
  };
  const picked = (selector) =>
    Object.keys(pods).filter((name) => selects(selector.matchLabels ?? selector, pods[name].metadata.labels));
  const admitted = (role: string) =>
    get('NetworkPolicy', `rtrelay-${role}`).spec.ingress.map(({ ports, from }) => [
      ports.map(({ port }) => port),
      from.flatMap((peer) => (peer.podSelector ? picked(peer.podSelector) : Object.keys(peer))),
    ]);
  expect(picked(get('Service', 'rtrelay').spec.selector)).toEqual(['mirror']);
  expect(picked(get('Service', 'rtrelay-metrics').spec.selector)).toEqual(['leader', 'mirror']);
  expect(picked(get('PodDisruptionBudget', 'rtrelay-mirror').spec.selector)).toEqual(['mirror']);
  // A node that lacks any one of the keys gets no spreading at all, and only this one is on every node.
  expect(pods.mirror.spec.topologySpreadConstraints.map(({ topologyKey }) => topologyKey)).toEqual([
    'kubernetes.io/hostname',
  ]);
  expect(picked(pods.mirror.spec.topologySpreadConstraints[0].labelSelector)).toEqual(['mirror']);
  for (const role of ['leader', 'mirror'])
    expect(picked(get('NetworkPolicy', `rtrelay-${role}`).spec.podSelector)).toEqual([role]);
  const http = [[9847], ['namespaceSelector', 'test']];
  expect(admitted('leader')).toEqual([[[8282], ['mirror']], http]);
  expect(admitted('mirror')[1]).toEqual(http);
  expect(admitted('mirror')[0].flat()).toEqual([8022, 8282, 8324, 'ipBlock', 'test']);
});

test('an empty allow list is refused, since it would admit everybody', async (context) => {
  await expect(render(context, { config: { allow: [] } })).rejects.toThrow('config.allow is empty');
});

test('--ssh-kex goes to the pods that routers reach', async (context) => {
  const { objects } = await render(context, { mirrors: { replicas: 1 }, config: { 'ssh-kex': 'ecdh-sha2-nistp384' } });
  const having = objects.filter(({ kind, data }) => kind === 'ConfigMap' && /ssh-kex/.test(data['rtrelay.yaml']));
  expect(having.map(({ metadata }) => metadata.name)).toEqual([expect.stringContaining('mirror')]);
});

test('an edit to SLURM restarts nothing, and one to the data settings only the leader', async (context) => {
  const pods = async (values: object) => {
    const { get } = await render(context, { mirrors: { replicas: 1 }, slurm: { rules: '{}' }, ...values });
    return ['leader', 'mirror'].map((role) => get('Deployment', `rtrelay-${role}`).spec.template);
  };
  const [leader, mirror] = await pods({});
  expect(await pods({ slurm: { rules: '{"slurmVersion": 1}' } })).toEqual([leader, mirror]);
  const changed = await pods({ config: { 'max-drop': '5%' } });
  expect(changed[0]).not.toEqual(leader);
  expect(changed[1]).toEqual(mirror);
});

test('the rules and the dashboard are the files, with the rules confined to the release', async (context) => {
  const { get, objects } = await render(context, EVERYTHING);
  const { matchLabels } = get('ServiceMonitor', 'rtrelay').spec.selector;
  const scraped = objects.filter(({ kind, metadata }) => kind === 'Service' && selects(matchLabels, metadata.labels));
  expect(scraped.map(({ metadata }) => metadata.name)).toEqual(['rtrelay-metrics']);
  const scoped = text(ROOT, 'deploy/alerts.yml').replaceAll('job="rtrelay"', 'job="rtrelay-metrics",namespace="rpki"');
  const rules = parse(scoped).groups[0].rules.filter(({ alert }) => alert !== 'RtrelayDataOld');
  expect(get('PrometheusRule', 'rtrelay').spec.groups).toEqual([{ name: 'rtrelay', rules }]);
  expect(get('ConfigMap', 'rtrelay-grafana').data['rtrelay.json']).toBe(text(CHART, 'files/grafana.json'));
});
