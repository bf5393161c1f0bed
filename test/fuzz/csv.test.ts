import { dialects, fuzz } from './fuzz.ts';
import { mutateBytes, mutateLines, mutateTokens } from './mutate.ts';
import { assertVrps, checkedExport, naiveVrp } from './oracle.ts';

/** The VRPs under a header of the usual names, in a file whose quotes hold nothing special. */
function naiveVrps(text: string) {
  const [header, ...rows] = text.replace(/(?<=^|[,\r\n])"([^",#\r\n]*)"(?=[,\r\n])/g, '$1').split(/\r\n?|\n/);
  const names = header.split(',');
  const [asn, prefix, maxLength, ta] = ['ASN', 'IP Prefix', 'Max Length', 'Trust Anchor'].map((name) =>
    names.indexOf(name),
  );
  const usual = names.every((name) =>
    /^(ASN|IP Prefix|Max Length|Trust Anchor|Expires|URI|Not Before|Not After)$/.test(name),
  );
  if (Math.min(asn, prefix, maxLength) < 0 || !usual || rows.join().includes('"')) return undefined;
  return rows
    .filter((row) => !row.startsWith('#'))
    .flatMap((row) => {
      const cells = row.replace(/[, ]*$/, '').split(',');
      if (cells.length === maxLength && row.split(',').length > maxLength) cells.push('');
      // Commas in the name of a trust anchor.
      if (ta >= 0) cells.splice(ta, Math.max(0, cells.length - names.length));
      return naiveVrp(cells[prefix], cells[maxLength], cells[asn]);
    });
}

fuzz('csv', {
  seeds: [
    ...dialects('.csv'),
    ...dialects('.txt'),
    'Count  Origin AS  IP Prefix  Max Length  Note\n-----\n7  AS1  10.0.0.0/8  9  our lab\n8 2 ::/0 0\n',
    "'asn';'network';'length';'max'\n'1';'10.0.0.0';'8';''\n",
    'Trust Anchor,Max Length,IP Prefix,ASN\r\na,b,24,10.0.0.0/8,1\r\n# note\r\n,,\r\nc,128,::/0,AS2\r\n',
    'Our ROAs\nasn;prefix;max length;ta;expires\n1;"10.0.0.0/8";8;"two\n""lines""";2026-01-02 03:04:05\n2;::/0;0;x;',
    Buffer.from('\ufeffASN\tIP Prefix\tMax Length\tTA\nAS1\t10.0.0.0/8\t8\t😀\n', 'utf16le'),
  ],
  mutations: [mutateBytes, mutateTokens, mutateTokens, mutateLines],
  inputs: 1500,
  async check(input, random) {
    const { value, error } = await checkedExport(input, random);
    const expected = value && naiveVrps(input.toString('latin1'));
    if (expected) assertVrps(value.table, expected, value.skipped);
    return error?.message;
  },
});
