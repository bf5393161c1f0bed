#!/usr/bin/env node
import { createRequire } from 'node:module';

// To `import` it, Node.js would first search all of its text for exports.
createRequire(import.meta.url)('../../dist/bundle/command.cjs');
