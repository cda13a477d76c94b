#!/bin/sh
# Makes a small repository to migrate, in the folder that you name: six files that still use `var`, and a manifest.
set -e
manifest="$(cd "$(dirname "$0")" && pwd)/modernize.yaml"
mkdir -p "$1/src"
cd "$1"
cp "$manifest" .

echo 'var DEPTH = 4.5;
module.exports = (tide) => DEPTH + tide;' > src/depth.js
echo "var PERIOD = require('./moon');
module.exports = (hour) => Math.cos((2 * Math.PI * hour) / PERIOD);" > src/height.js
echo 'var hours = [];
var hour = 0;
while (hour < 24) hours.push(hour++);
module.exports = hours;' > src/hours.js
echo 'var PERIOD = 12.42;
module.exports = PERIOD;' > src/moon.js
echo "var PORTS = ['Brest', 'Cork'];
module.exports = PORTS;" > src/ports.js
echo "var height = require('./height');
module.exports = require('./hours').map(height);" > src/table.js

git init --quiet
git add .
git -c user.name=Capstan -c user.email=capstan@localhost -c commit.gpgsign=false commit --quiet --no-verify -m 'Compute the tides'
