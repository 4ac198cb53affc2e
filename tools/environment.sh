# shellcheck shell=bash
# The environment that ./run works in: a Python virtual environment and a colcon build, under .env/.
#
# Each step writes a stamp when it has finished, holding a digest of what it was made from. A step whose
# stamp is missing or different is done again, so an interrupted or outdated setup mends itself.

say() { echo "run: $1" >&2; }
fail() { say "$1"; exit "${2:-1}"; }
digest() { sha256sum | cut -d' ' -f1; }
is_current() { [[ -f $1 && $(<"$1") == "$2" ]]; }

# Runs a command with its output in a log, and shows the end of that if it fails.
logged() {
  local log=$1
  shift
  "$@" >"$log" 2>&1 </dev/null && return
  tail -n 30 -- "$log" >&2
  fail "that failed; the whole output is in $log"
}

# Takes pairs of a command and the Debian package that has it.
require_tools() {
  local tools=() packages=()
  while (($#)); do
    command -v "$1" >/dev/null || { tools+=("$1"); packages+=("$2"); }
    shift 2
  done
  ((${#tools[@]} == 0)) || fail "missing ${tools[*]}; install with: sudo apt install ${packages[*]}"
}

require_python() {
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
    fail "Python 3.10 or newer is needed, and $python is $("$python" -V)"
  "$python" -c 'import ensurepip, venv' 2>/dev/null ||
    fail "missing Python's venv module; install with: sudo apt install python3-venv"
  "$python" -c 'import os, sys, sysconfig; sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' ||
    fail "missing Python's headers; install with: sudo apt install python3-dev"
  if [[ $flavour == wheels ]]; then
    [[ "$(uname -sm) $("$python" -V)" == "Linux x86_64 Python 3.1"[0-3].* ]] ||
      fail "the ROS wheels are for Linux on x86-64 with Python 3.10 to 3.13; source an installed ROS 2 instead"
  else
    "$python" -c 'import rclpy' 2>/dev/null ||
      fail "a ROS 2 is sourced, but $python cannot import its rclpy; put that ROS's Python first on PATH"
  fi
}

# The wheels' CMake files name the include folders of the machine that built them.
relocate_wheels() {
  "$venv/bin/python" - "$venv" <<'PYTHON'
import pathlib, re, sys, sysconfig
import numpy

for path in pathlib.Path(sys.argv[1]).glob("share/*/cmake/*.cmake"):
    text = path.read_text()
    if "/opt/python/" in text:
        text = re.sub(r'/opt/python/[^;"]*/numpy/[^;"]*', lambda _: numpy.get_include(), text)
        text = re.sub(r'/opt/python/[^;"/]*/include/[^;"]*', lambda _: sysconfig.get_path("include"), text)
        path.write_text(text)
PYTHON
}

make_venv() {
  require_python
  rm -rf -- "$home/venv" "$home/build" "$home/install" "$home"/*.stamp
  if [[ $flavour == wheels ]]; then
    logged "$home/venv.log" "$python" -m venv "$venv"
  else
    logged "$home/venv.log" "$python" -m venv --system-site-packages "$venv"
    # If ROS's own Python is a virtual environment, the option above looks past its packages.
    local sites=("$venv"/lib/python3*/site-packages)
    "$python" -c 'import site, sys; print(*site.getsitepackages() * (sys.prefix != sys.base_prefix), sep="\n")' \
      >"${sites[0]}/sourced_ros.pth"
  fi
}

install_packages() {
  say "installing Python packages into ${home#"$root"/} (about a minute, once)"
  # Until pip has finished, the environment may hold half a package.
  mv -- "$home/venv.stamp" "$home/venv.pending"
  logged "$home/pip.log" "$venv/bin/python" -m pip install --disable-pip-version-check "${lists[@]/#/--requirement=}"
  [[ $flavour != wheels ]] || relocate_wheels
  mv -- "$home/venv.pending" "$home/venv.stamp"
}

# Takes a folder for the build and its log, and the packages' folders.
colcon_build() {
  logged "$1/build.log" "$venv/bin/python" -m colcon --log-base /dev/null build --paths "${@:2}" \
    --build-base "$1/build" --install-base "$1/install" --merge-install --symlink-install \
    --cmake-args -DCMAKE_BUILD_TYPE=None "-DPython3_EXECUTABLE=$venv/bin/python" --no-warn-unused-cli
}

build_package() {
  say "building the messages"
  # CMake recovers from an edit, but not always from being killed.
  [[ -f $home/build.stamp ]] || rm -rf -- "$home/build" "$home/install"
  rm -f -- "$home/build.stamp"
  colcon_build "$home" "$root"
}

# The tests publish and read other packages' messages. Those that ROS lacks are made from test/interfaces.
bring_test_messages_up_to_date() {
  local folder name file needs wanted lacking=() sources=$home/test/src
  for folder in "$root"/test/interfaces/*/; do
    name=$(basename -- "$folder")
    [[ $flavour != wheels ]] && PYTHONPATH=$CMTS_RUN_PYTHONPATH "$python" -c "import $name" 2>/dev/null ||
      lacking+=("$name")
  done
  wanted=$({ echo "$venv" "${lacking[@]}"; cat -- "$root"/test/interfaces/{*.in,*/*} "$root/tools/ros-wheels.txt"; } | digest)
  is_current "$home/test.stamp" "$wanted" && return
  rm -rf -- "$home/test" "$home/test.stamp"
  for name in "${lacking[@]}"; do
    for file in "$root/test/interfaces/$name"/*; do
      install -D -m 644 -t "$sources/$name/${file##*.}" -- "$file"
    done
    needs=std_msgs
    [[ $name != robot_localization ]] || needs=geographic_msgs
    for file in CMakeLists.txt package.xml; do
      sed "s/@name@/$name/; s/@needs@/$needs/" "$root/test/interfaces/$file.in" >"$sources/$name/$file"
    done
  done
  if ((${#lacking[@]})); then
    say "building other packages' messages for the tests (about a minute, once)"
    colcon_build "$home/test" "$sources"/*
  fi
  echo "$wanted" >"$home/test.stamp"
}

# Puts a colcon install folder first on the paths.
use_install() {
  local site
  for site in "$1"/{,local/}lib/python3*/*-packages; do
    [[ ! -d $site ]] || prepend PYTHONPATH "$site"
  done
  prepend LD_LIBRARY_PATH "$1/lib"
  prepend AMENT_PREFIX_PATH "$1"
}

# Python files are run from the source tree, and launch and config files are linked: only their names count.
build_inputs() {
  cat -- "$home/packages.stamp" "$root"/{package.xml,CMakeLists.txt,tools/program.py.in} "$root"/msg/*.msg
  printf '%s\n' "$root"/launch/*.py "$root"/config/*
}

prepend() { export "$1=$2${!1:+:${!1}}"; }

bring_up_to_date() {
  local wanted
  wanted=$(printf '%s\n' "$venv" "$flavour" "$underlay" | digest)
  if ! is_current "$home/venv.stamp" "$wanted" || [[ ! -x $venv/bin/python ]]; then
    require_tools cmake cmake make make g++ g++
    make_venv
    echo "$wanted" >"$home/venv.stamp"
  fi
  wanted=$(cat -- "${lists[@]}" | digest)
  if ! is_current "$home/packages.stamp" "$wanted"; then
    install_packages
    echo "$wanted" >"$home/packages.stamp"
  fi
  wanted=$(build_inputs | digest)
  if ! is_current "$home/build.stamp" "$wanted"; then
    require_tools cmake cmake make make g++ g++
    build_package
    echo "$wanted" >"$home/build.stamp"
  fi
}

# Takes the repository's root, and the command that is to run.
enter_environment() {
  local root=$1 flavour python home venv underlay lists
  require_tools python3 python3 flock util-linux sha256sum coreutils

  # Remembered, so that a ./run inside a ./run does not take the outer one for a sourced ROS.
  export CMTS_RUN_UNDERLAY=${CMTS_RUN_UNDERLAY-${AMENT_PREFIX_PATH:-}}
  export CMTS_RUN_PYTHON=${CMTS_RUN_PYTHON:-$(command -v python3)}
  export CMTS_RUN_PYTHONPATH=${CMTS_RUN_PYTHONPATH-${PYTHONPATH:-}}
  python=$CMTS_RUN_PYTHON
  underlay=${CMTS_RUN_UNDERLAY##*:} # the ROS itself, under whichever workspaces
  lists=("$root"/tools/requirements{,-dev}.txt)
  if [[ -n $underlay ]]; then
    flavour=${ROS_DISTRO:-sourced}
    lists+=("$root/tools/colcon.txt")
  else
    flavour=wheels
    lists+=("$root"/tools/{colcon,ros-wheels}.txt)
  fi
  home=$root/.env/$flavour
  venv=$home/venv
  mkdir -p -- "$home" 2>/dev/null || fail "cannot write to $root/.env; run from a copy that you own"
  touch -- "$root/.env/COLCON_IGNORE"

  prepend PATH "$venv/bin"
  if [[ $flavour == wheels ]]; then
    prepend AMENT_PREFIX_PATH "$venv"
    prepend CMAKE_PREFIX_PATH "$venv"
    unset _ROS_WHEELS_BOOTSTRAP_COMPLETE # set by another environment's wheels, it would hide our libraries
  else
    # A sourced ROS may itself be made of wheels, whose Python adds their libraries as it starts.
    LD_LIBRARY_PATH=$("$python" -c 'import os; print(os.environ.get("LD_LIBRARY_PATH", ""))')
    export LD_LIBRARY_PATH
  fi

  exec 9>"$home/lock"
  flock --nonblock 9 || { flock --wait 2 9 || { say "waiting for another ./run to finish setting up"; flock 9; }; }
  bring_up_to_date
  [[ $2 != test ]] || bring_test_messages_up_to_date
  exec 9>&-

  [[ $2 != test || ! -d $home/test/install ]] || use_install "$home/test/install"
  use_install "$home/install"
  # `ros2` runs on ROS's own Python, and the launch files that it reads need our dependencies.
  local sites=("$venv"/lib/python3*/site-packages)
  [[ $flavour == wheels ]] || prepend PYTHONPATH "${sites[0]}"
  prepend PYTHONPATH "$root"
  prepend PATH "$home/install/bin"
}
