#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { printable } from '../common/text';
import { addCommands } from './commands';
import { EXIT_WRONG_USE } from './output/terminal';

function packageVersion(): string {
  return (JSON.parse(readFileSync(join(__dirname, '..', '..', 'package.json'), 'utf8')) as { version: string }).version;
}

function printableLines(text: string): string {
  return text.split('\n').map(printable).join('\n');
}

function buildProgram(): Command {
  const program = new Command('hugepages')
    .description('Allocate, inspect, model and measure transparent huge pages.')
    .version(packageVersion())
    .enablePositionalOptions()
    .showHelpAfterError('(add --help for usage and an example)')
    .configureOutput({ outputError: (text, write) => write(printableLines(text)) })
    .addHelpText('after', '\nExit status: 0 fine, 1 a finding or a disagreement, 2 wrong use or input.')
    .exitOverride();
  addCommands(program, process.argv[2]);
  return program;
}

function reportFailure(error: unknown): void {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_WRONG_USE;
    return;
  }
  // A coded error was worded for the user. Any other is a bug, and its stack helps the report.
  const text = error instanceof Error ? ('code' in error ? error.message : error.stack) : undefined;
  process.stderr.write(`hugepages: ${printableLines(text ?? String(error))}\n`);
  process.exitCode = EXIT_WRONG_USE;
}

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') reportFailure(error);
  process.exit();
});

buildProgram().parseAsync().catch(reportFailure);
