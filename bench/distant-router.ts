// One router, as a process, so that it can run in another network namespace. It prints the milliseconds of its sync.
import { tcp } from './dial.ts';
import { Reader } from './reader.ts';

const [host, port, expected] = process.argv.slice(2);
console.log(await new Reader(JSON.parse(expected)).time(tcp(Number(port), host)));
