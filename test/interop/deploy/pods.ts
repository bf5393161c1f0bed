// Enough of a cluster to run the rendered chart. A pod is a process with its own loopback address and folder.
import { chmodSync, chownSync, mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Agent, fetch } from 'undici';
import { run } from '../program.ts';
import { type Release, selects } from './helm.ts';
import { asUser, installedCommand, ownAddress, publicDirectory, startCache } from './unprivileged.ts';

type Files = Record<string, string>;

/** As the kubelet writes a ConfigMap or Secret: each file is a link through `..data`, which is swapped on an update. */
function project(folder: string, files: Files, mode: number, group: number) {
  const version = join(folder, `..${process.hrtime.bigint()}`);
  const first = mkdirSync(version, { recursive: true }) !== version;
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(version, name), text, { mode });
    chownSync(join(version, name), 0, group);
    if (first) symlinkSync(`..data/${name}`, join(folder, name));
  }
  symlinkSync(basename(version), join(folder, '..next'));
  renameSync(join(folder, '..next'), join(folder, '..data'));
}

export function cluster(release: Release, secrets: Record<string, Files> = {}) {
  const command = installedCommand();
  const claims = publicDirectory();
  const deployments = release.objects.filter(({ kind }) => kind === 'Deployment');
  const hosts = new Map(deployments.map(({ spec }) => [spec.template, ownAddress()]));

  /** Where a Service's port leads, and whether it does so only while that pod is ready. */
  function endpoint(service: string, port: number) {
    const { spec } = release.get('Service', service);
    const [template, ...others] = [...hosts.keys()].filter(({ metadata }) => selects(spec.selector, metadata.labels));
    if (others.length > 0) throw new Error(`${service} leads to several kinds of pod`);
    const { targetPort } = spec.ports.find((each) => each.port === port);
    const { containerPort } = template.spec.containers[0].ports.find(({ name }) => name === targetPort);
    return { host: hosts.get(template), port: containerPort, evenIfUnready: spec.publishNotReadyAddresses === true };
  }

  const resolved = (text: string) =>
    text.replace(/(?<=\/\/)(rtrelay[\w-]*):(\d+)/g, (_, service, servicePort) => {
      const { host, port } = endpoint(service, Number(servicePort));
      return `${host}:${port}`;
    });

  function prepare({ securityContext, containers: [container], volumes }, host = '') {
    const { runAsUser, runAsGroup, fsGroup } = securityContext;
    const root = publicDirectory();
    const localized = (text: string) =>
      resolved(text)
        .replace(/\b0\.0\.0\.0:/g, `${host}:`)
        .replace(/\/(etc|var)\//g, `${root}$&`);
    const mount = (from: Release, { name, mountPath }) => {
      const { configMap, secret, persistentVolumeClaim: claim } = volumes.find((volume) => volume.name === name);
      const folder = join(root, mountPath);
      if (secret) {
        const all = secrets[secret.secretName];
        const files = secret.items ? Object.fromEntries(secret.items.map(({ key, path }) => [path, all[key]])) : all;
        return project(folder, files, secret.defaultMode, fsGroup);
      }
      if (configMap) {
        const files = Object.entries<string>(from.get('ConfigMap', configMap.name).data);
        return project(folder, Object.fromEntries(files.map(([key, text]) => [key, localized(text)])), 0o644, fsGroup);
      }
      mkdirSync(join(folder, '..'), { recursive: true });
      if (claim) release.get('PersistentVolumeClaim', claim.claimName);
      const storage = claim ? claims : publicDirectory();
      chownSync(storage, 0, fsGroup);
      chmodSync(storage, 0o2770);
      symlinkSync(storage, folder);
    };
    for (const volumeMount of container.volumeMounts ?? []) mount(release, volumeMount);
    return {
      argv: [...asUser(runAsUser, runAsGroup, { group: fsGroup }), ...command, ...container.args.map(localized)],
      /** Gives the running pod a volume's content from a later release. */
      update: (from: Release, volume: string) =>
        mount(
          from,
          container.volumeMounts.find(({ name }) => name === volume),
        ),
    };
  }

  return {
    endpoint,
    resolved,
    async start(deployment: string) {
      const { template } = release.get('Deployment', deployment).spec;
      const [container] = template.spec.containers;
      const { argv, update } = prepare(template.spec, hosts.get(template));
      const probe = async (name: string) => {
        const { path, port, scheme } = container[name].httpGet;
        const { containerPort } = container.ports.find((each) => each.name === port);
        // The kubelet does not check certificates.
        const dispatcher = new Agent({ connect: { rejectUnauthorized: false }, pipelining: 0 });
        return (await fetch(`${scheme}://${hosts.get(template)}:${containerPort}${path}`, { dispatcher })).ok;
      };
      const pod = await startCache(argv);
      return { ...pod, update, ready: () => probe('readinessProbe'), alive: () => probe('livenessProbe') };
    },
    helmTest() {
      const [program, ...args] = prepare(release.get('Pod', 'rtrelay-test').spec).argv;
      return run(program, args).then(() => 'passed');
    },
  };
}
