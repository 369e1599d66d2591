#!/usr/bin/env bash
# Compiles refdlr's drivers for libdlr, cppdlr and cppdlr2d against checkouts or installations of them.
#
#     validation/build_drivers.sh OUTPUT [--libdlr FOLDER] [--cppdlr FOLDER] [--cppdlr2d FOLDER]
#     refdlr validate --exec OUTPUT/libdlr_driver
#
# Each FOLDER must hold the library already built, by its own instructions; the headers and the
# library files are looked for anywhere inside it. FC, CXX, FFLAGS, CXXFLAGS and LDLIBS are obeyed.
# cppdlr2d also needs fmt, and in $CPPDLR the cppdlr that it was built with, such as 1.1.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)

refuse() {
    echo "build_drivers.sh: $*" >&2
    exit 2
}

# The first file inside a folder whose path matches a pattern.
first() {
    find -L "$1" -type f -path "$2" -not -path '*/.git/*' | sort | head -n 1
}

# Adds the library file of this name inside a folder, if there is one, to `libraries`.
add_library() {
    local file
    file=$(first "$1" "*/lib$2.a")
    [ -n "$file" ] || file=$(first "$1" "*/lib$2.so")
    [ -n "$file" ] || return 1
    libraries+=("$file" "-Wl,-rpath,$(dirname "$file")")
}

libdlr_driver() {
    libraries=()
    add_library "$1" dlr || refuse "$1 holds no libdlr.a or libdlr.so; build libdlr there first"
    # Fortran 77 calls are unchecked, so the driver would link with the old signature, and crash.
    ! grep -rqs --include=dlr_mf.f90 'subroutine dlr_mf2cf_init(nmax' "$1" ||
        refuse "the libdlr in $1 is older than 045cf5f, which changed dlr_mf2cf_init; update it"
    ${FC:-gfortran} -O2 ${FFLAGS:-} -o "$output/libdlr_driver" "$here/libdlr_driver.f90" \
        "${libraries[@]}" ${LDLIBS:--llapack -lblas}
}

# Compiles a program with the cppdlr in a folder. The other arguments go to the compiler.
with_cppdlr() {
    local includes=() header file
    libraries=()
    add_library "$1" cppdlr_c || refuse "$1 holds no libcppdlr_c.a or .so; build cppdlr there first"
    for name in nda_c h5_c; do add_library "$1" $name || true; done
    # cppdlr's build also writes headers, and fetches the libraries that it stands on.
    for header in cppdlr/cppdlr.hpp nda/nda.hpp nda/config.hpp h5/h5.hpp itertools/itertools.hpp; do
        file=$(first "$1" "*/$header")
        [ -z "$file" ] || includes+=("-I${file%/"$header"}")
    done
    ${CXX:-g++} -std=c++20 -O2 ${CXXFLAGS:-} "${includes[@]}" "${@:2}" "${libraries[@]}" \
        ${LDLIBS:-$(pkg-config --libs hdf5 2>/dev/null || echo -lhdf5) -lhdf5_hl -llapack -lblas}
}

cppdlr_driver() {
    with_cppdlr "$1" -o "$output/cppdlr_driver" "$here/cppdlr_driver.cpp"
}

# Not a driver: benchmark.py asks for it.
cppdlr_benchmark() {
    with_cppdlr "$1" -O3 -o "$output/cppdlr_benchmark" "$here/cppdlr_benchmark.cpp"
}

cppdlr2d_driver() {
    [ -n "${CPPDLR:-}" ] || refuse "set CPPDLR to the folder of the cppdlr that cppdlr2d is to use"
    local header own
    header=$(first "$1" "*/dlr2d.hpp")
    libraries=()
    [ -n "$header" ] && add_library "$1" nddlr_c ||
        refuse "$1 holds no dlr2d.hpp, or no libnddlr_c.a or .so; build cppdlr2d there first"
    own=("${libraries[@]}")
    # Its headers use two standard ones that not every compiler includes unasked.
    with_cppdlr "$CPPDLR" -include chrono -include iomanip -DFMT_HEADER_ONLY "-I${header%/*}" \
        -o "$output/cppdlr2d_driver" "$here/cppdlr2d_driver.cpp" "${own[@]}"
}

[ $# -ge 3 ] && [ $(($# % 2)) = 1 ] ||
    refuse "usage: OUTPUT [--libdlr FOLDER] [--cppdlr FOLDER] [--cppdlr2d FOLDER]"
output=$1
shift
mkdir -p "$output"
while [ $# -gt 0 ]; do
    [ -d "$2" ] || refuse "$2 is no folder"
    case $1 in
    --libdlr | --cppdlr | --cppdlr2d) program=${1#--}_driver ;;
    --cppdlr-benchmark) program=cppdlr_benchmark ;;
    *) refuse "$1 is not known; use --libdlr, --cppdlr or --cppdlr2d" ;;
    esac
    "$program" "$(cd "$2" && pwd)"
    echo "$output/$program"
    shift 2
done
