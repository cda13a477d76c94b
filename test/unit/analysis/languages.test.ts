import { analyzed, each } from './fixture.ts';

describe('Python', () => {
  const PACKAGE = {
    'pyproject.toml': '[project]\nname = "depot"\n',
    'src/depot/__init__.py': 'from .stock import Stock\nfrom depot.util.text import slug\nimport os\n',
    'src/depot/stock.py': `
import json
from . import units
from .util.text import slug
LIMIT: int = 3
_hidden = 1
try:
    def fast(): ...
except ImportError:
    pass
@decorated
class Stock:
    """Counts."""
    def take(self): ...
    def _peek(self): ...
if __name__ == "__main__":
    result = 1
`,
    'src/depot/json.py': 'def dump(): ...\n',
    'src/depot/units.py': '__all__ = ["gram"]\n__all__ += ["_kilo"]\ndef gram(): ...\ndef ounce(): ...\n',
    'src/depot/util/__init__.py': '',
    'src/depot/util/text.py': 'def slug():\n    from ..units import gram\n',
    'tests/conftest.py': 'import depot.units\n',
    'tests/test_api.py': 'import depot\ndef test_it(): depot.Stock()\n',
  };

  test('public names follow underscores and __all__, and a package passes its imports on', async () => {
    const analysis = await analyzed(PACKAGE);
    expect(each(analysis, 'exports')).toEqual({
      'src/depot/__init__.py': ['Stock', 'slug'],
      'src/depot/stock.py': ['LIMIT', 'fast', 'Stock'],
      'src/depot/json.py': ['dump'],
      'src/depot/units.py': ['gram', '_kilo'],
      'src/depot/util/text.py': ['slug'],
    });
    expect(each(analysis, 'methods')).toEqual({ 'src/depot/stock.py': ['Stock.take'] });
    expect(each(analysis, 'undocumented')['src/depot/stock.py']).toEqual(['fast']);
  });

  test('imports resolve from src and by dots, and a sibling does not shadow the standard library', async () => {
    const analysis = await analyzed(PACKAGE);
    expect(each(analysis, 'imports')).toEqual({
      'src/depot/__init__.py': ['src/depot/stock.py', 'src/depot/util/text.py'],
      'src/depot/stock.py': ['src/depot/units.py', 'src/depot/util/text.py'],
      'src/depot/util/text.py': ['src/depot/units.py'],
    });
    expect(each(analysis, 'tests')).toEqual({
      'src/depot/__init__.py': ['tests/test_api.py'],
      'src/depot/stock.py': ['tests/test_api.py'],
    });
  });

  test('a script imports from its own folder', async () => {
    const analysis = await analyzed({ 'tools/run.py': 'import shared\n', 'tools/shared.py': '' });
    expect(analysis.order).toEqual(['tools/shared.py', 'tools/run.py']);
  });
});

describe('Ruby', () => {
  test('require, require_relative and autoload resolve, and a spec covers the constants that it names', async () => {
    const analysis = await analyzed({
      'lib/depot.rb': "require 'json'\nrequire 'depot/version'\nmodule Depot\n  autoload :Stock, 'depot/stock'\nend\n",
      'lib/depot/version.rb': "module Depot\n  VERSION = '1'\nend\n",
      'lib/depot/units.rb': "require File.expand_path('../version', __FILE__)\nclass Depot::Units; end\n",
      'lib/depot/stock.rb': `require_relative 'units'
module Depot
  # Counts.
  class Stock
    SECRET = 1
    private_constant :SECRET
    def initialize; end
    def take; end
    def self.open; end
    private def peek; end
    private
    def poke; end
  end
end`,
      'spec/counting_spec.rb': 'RSpec.describe Depot::Stock do\nend\n',
    });
    expect(each(analysis, 'imports')).toEqual({
      'lib/depot.rb': ['lib/depot/stock.rb', 'lib/depot/version.rb'],
      'lib/depot/stock.rb': ['lib/depot/units.rb'],
      'lib/depot/units.rb': ['lib/depot/version.rb'],
    });
    expect(each(analysis, 'exports')['lib/depot/stock.rb']).toEqual(['Depot', 'Depot::Stock']);
    expect(each(analysis, 'methods')).toEqual({ 'lib/depot/stock.rb': ['Depot::Stock.take', 'Depot::Stock.open'] });
    expect(each(analysis, 'tests')).toEqual({ 'lib/depot/stock.rb': ['spec/counting_spec.rb'] });
    expect(each(analysis, 'undocumented')).toEqual({ 'lib/depot.rb': ['Depot'], 'lib/depot/units.rb': ['Units'] });
  });

  test('in Rails, naming a constant imports its file', async () => {
    const analysis = await analyzed({
      'config/application.rb': "require 'rails/all'\n",
      'app/models/record.rb': 'class Record; end\n',
      'app/models/admin/user.rb': 'module Admin\n  class User < Record; end\nend\n',
      'app/models/user.rb': 'class User; end\n',
      'app/jobs/admin/audit.rb': 'module Admin\n  class Audit\n    def run = User.all\n  end\nend\n',
    });
    expect(each(analysis, 'imports')).toEqual({
      'app/models/admin/user.rb': ['app/models/record.rb'],
      'app/jobs/admin/audit.rb': ['app/models/admin/user.rb'],
    });
  });
});

describe('Go', () => {
  test('an import leads to a whole package, and a test to the files whose names it uses', async () => {
    const analysis = await analyzed({
      'go.mod': 'module example.com/depot/v2\n',
      'cmd/depot/main.go':
        'package main\nimport (\n\t"fmt"\n\ts "example.com/depot/v2/stock"\n)\nfunc main() { s.New() }\n',
      'stock/stock.go':
        'package stock\nconst (\n\tMin, Max = 1, 2\n\tlow = 0\n)\ntype Bin[T any] struct{}\nfunc New() {}\nfunc tidy() {}\n',
      'stock/take.go': 'package stock\nfunc (b *Bin[T]) Take() {}\n',
      'stock/serve.go': 'package stock\nvar Handler = 1\n',
      'stock/inner_test.go': 'package stock\nimport "net/http"\nfunc TestIt(h http.Handler) { tidy(); b.Take() }\n',
      'stock/outer_test.go':
        'package stock_test\nimport "example.com/depot/v2/stock"\nfunc TestIt() { _ = stock.Handler }\n',
    });
    expect(each(analysis, 'exports')).toEqual({
      'stock/stock.go': ['Min', 'Max', 'Bin', 'New'],
      'stock/serve.go': ['Handler'],
    });
    expect(each(analysis, 'methods')).toEqual({ 'stock/take.go': ['Bin.Take'] });
    expect(each(analysis, 'imports')).toEqual({
      'cmd/depot/main.go': ['stock/serve.go', 'stock/stock.go', 'stock/take.go'],
    });
    expect(each(analysis, 'tests')).toEqual({
      'stock/stock.go': ['stock/inner_test.go'],
      'stock/take.go': ['stock/inner_test.go'],
      'stock/serve.go': ['stock/outer_test.go'],
    });
    expect(analysis.entry_points).toEqual(['cmd/depot/main.go']);
  });
});

describe('Rust', () => {
  test('mod, use and written-out paths resolve, and inline tests count without adding imports', async () => {
    const analysis = await analyzed({
      'Cargo.toml': '[package]\nname = "the-depot"\n',
      'src/lib.rs':
        'pub mod stock;\nmod units;\n#[path = "other/place.rs"]\nmod moved;\npub use units::{Gram as Weight};\n',
      'src/main.rs': 'fn main() { println!("{}", the_depot::stock::count()); }\n',
      'src/units.rs': 'pub struct Gram;\npub(crate) fn inner() {}\nimpl Gram { pub fn new() {} fn hide() {} }\n',
      'src/other/place.rs': '// crate::units::Gram\npub const A: &str = "crate::units::Gram";\n',
      'src/stock.rs':
        'mod bin;\npub fn count() {}\n#[cfg(test)]\nmod tests {\n  use crate::moved::A;\n  #[test]\n  fn counts() {}\n}\n',
      'src/stock/bin/mod.rs': 'use super::super::units::{self, Gram};\n',
      'tests/weigh.rs': 'use the_depot::Weight;\n#[test]\nfn weighs() {}\n',
    });
    expect(each(analysis, 'exports')).toEqual({
      'src/lib.rs': ['stock', 'Weight'],
      'src/units.rs': ['Gram'],
      'src/other/place.rs': ['A'],
      'src/stock.rs': ['count'],
    });
    expect(each(analysis, 'methods')).toEqual({ 'src/units.rs': ['Gram.new'] });
    expect(each(analysis, 'imports')).toEqual({
      'src/lib.rs': ['src/other/place.rs', 'src/stock.rs', 'src/units.rs'],
      'src/main.rs': ['src/stock.rs'],
      'src/stock.rs': ['src/stock/bin/mod.rs'],
      'src/stock/bin/mod.rs': ['src/units.rs'],
    });
    expect(each(analysis, 'tests')).toEqual({
      'src/lib.rs': ['tests/weigh.rs'],
      'src/units.rs': ['tests/weigh.rs'],
      'src/stock.rs': ['src/stock.rs'],
    });
  });

  test("public items that are written out in a macro's input count", async () => {
    const analysis = await analyzed({
      'src/lib.rs': [
        'bitflags! {\n  /// Rights.\n  #[derive(Debug)]\n  pub struct Mode: u8 { const READ = 1; }\n}',
        'on_unix! { pub const fn open() {} pub(crate) fn shut() {} impl Mode { pub fn all() {} } }',
        'thread_local!(pub static DEPTH: u8 = 0);',
      ].join('\n'),
    });
    expect(analysis.modules).toMatchObject([{ exports: ['Mode', 'open', 'DEPTH'], undocumented: ['open'] }]);
  });
});
