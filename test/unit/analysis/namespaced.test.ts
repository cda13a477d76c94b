import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { analyzeFolder } from '../../../analysis/codebase.ts';
import { createRepository } from '../../support/git.ts';

const root = fs.mkdtempSync(path.join(os.tmpdir(), 'namespaced-'));
afterAll(() => fs.rmSync(root, { recursive: true }));
const analyze = (name: string, files: Record<string, string>) =>
  analyzeFolder(createRepository(path.join(root, name), files), { cacheFolder: path.join(root, 'cache') });

// The files are a cart, a till that uses it, the cart's test and the build file.
test.each<[string, string, Record<string, string>]>([
  [
    'Java',
    'mvn -B test',
    {
      'src/main/java/com/example/Cart.java':
        'package com.example;\npublic class Cart { public void add() {} void hide() {} }',
      'src/main/java/till/Till.java': 'package till;\nimport com.example.*;\npublic class Till { Cart cart; }',
      'src/test/java/com/example/SumTest.java': 'package com.example;\nclass SumTest { Cart cart; }',
      'pom.xml': '<project><artifactId>shop</artifactId></project>',
    },
  ],
  [
    'Kotlin',
    'gradle test',
    {
      'src/main/kotlin/Cart.kt': 'package shop\nclass Cart {\n  fun add() {}\n  private fun hide() {}\n}\n',
      'src/main/kotlin/Till.kt': 'package till\nimport shop.Cart\nfun open() = Cart()\n',
      'src/test/kotlin/SumTest.kt': 'package shop\nclass SumTest {\n  val cart = Cart()\n}\n',
      'build.gradle.kts': '',
    },
  ],
  [
    'C#',
    'dotnet test Shop.csproj',
    {
      'Cart.cs': 'namespace Shop;\npublic class Cart { public void add() {} void hide() {} }',
      'Till.cs': 'namespace Shop.Tills {\npublic class Till { Cart cart; } }',
      'Shop.Tests/SumTests.cs': 'using Shop;\nclass SumTests { Cart cart; }',
      'Shop.csproj': '<PackageReference Include="xunit" Version="2" />',
    },
  ],
  [
    'PHP',
    'vendor/bin/phpunit',
    {
      'src/Cart.php': '<?php\nnamespace Shop;\nclass Cart { function add() {} private function hide() {} }',
      'src/Till.php': '<?php\nnamespace Till;\nuse Shop\\{Cart as Basket};\nclass Till extends Basket {}',
      'tests/SumTest.php': '<?php\nuse Shop\\Cart;\nclass SumTest {}',
      'composer.json': '{"require-dev": {"phpunit/phpunit": "^10"}}',
    },
  ],
])('%s has its names, imports, tests and commands', async (language, command, files) => {
  const [cart, till, test] = Object.keys(files);
  const { modules, commands, untested, warnings } = await analyze(language, files);
  expect([commands.test, untested, warnings]).toEqual([command, [till], []]);
  expect(modules).toMatchObject([
    { path: cart, language, exports: ['Cart'], methods: ['Cart.add'], imports: [], tests: [test] },
    { path: till, imports: [cart] },
  ]);
});

test('a request spec tests its controller, `pub extern crate` exports, and a language that is only counted is named', async () => {
  const { modules, warnings } = await analyze('mixed', {
    'app/controllers/orders_controller.rb': 'class OrdersController; end',
    'spec/requests/orders_spec.rb': 'get "/orders"',
    'src/lib.rs': 'pub extern crate serde as data;',
    'App.swift': '',
  });
  expect(modules).toMatchObject([{ tests: ['spec/requests/orders_spec.rb'] }, { exports: ['data'] }]);
  expect(warnings).toEqual([{ path: 'App.swift', message: expect.stringContaining('Swift is only counted') }]);
});

test('a name is not taken for another of the same spelling, and `#if` does not hide a class', async () => {
  const { modules, warnings } = await analyze('names', {
    'a/Util.java': 'package a;\nclass Util {}',
    'b/Util.java': 'package b;\npublic class Util {}',
    'a/User.java': 'package a;\nimport b.Util;\nclass User { Util util; }',
    'src/Log/Log.php': '<?php\nnamespace App\\Log;\nclass Log {}',
    'src/Log/Date.php': '<?php\nnamespace App\\Log;\nclass Date {}',
    'src/Test/Kit.php': '<?php\nnamespace App;\nclass Kit {}',
    'src/Log/File.php': '<?php\nnamespace App\\Log;\nclass File extends \\Date implements \\App\\Kit {}',
    'Sum.cs':
      'public class Sum {\n#if SPAN\npublic int Of(Span<int> a)\n#else\npublic int Of(int[] a)\n#endif\n{ return 0; } }',
  });
  expect([Object.fromEntries(modules.map((module) => [module.path, module])), warnings]).toMatchObject([
    {
      'a/User.java': { imports: ['b/Util.java'] },
      'src/Log/File.php': { imports: ['src/Test/Kit.php'] },
      'Sum.cs': { methods: ['Sum.Of'] },
    },
    [],
  ]);
});

test('a multiplatform library has its test task, its properties and the dependencies of its catalog', async () => {
  const analysis = await analyze('multiplatform', {
    'settings.gradle.kts': '',
    'gradle/libs.versions.toml':
      '[versions]\nio = "3.1"\n[libraries]\nok-io = { module = "a.b:okio", version.ref = "io" }',
    'core/build.gradle.kts': 'plugins { kotlin("multiplatform") }\nkotlin {\n  jvm()\n  api(libs.ok.io)\n}',
    'core/src/commonMain/kotlin/size.kt': 'val String.half: Int\n  get() = length / 2\nprivate val own = 1\n',
    'samples/src/main/kotlin/main.kt': 'fun main() {}\n',
  });
  expect(analysis).toMatchObject({
    kind: 'library',
    commands: { test: 'gradle jvmTest' },
    dependencies: [{ name: 'a.b:okio', version: '3.1' }],
    modules: [{ exports: ['half'] }, {}],
  });
});
