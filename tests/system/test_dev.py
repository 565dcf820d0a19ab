"""./dev and the real apt-get, which is given an empty system of the test's own."""

import fcntl
import os
import shutil
import subprocess

import pytest

from harness import PATIENCE, ROOT

pytestmark = [
    pytest.mark.tooling,
    pytest.mark.skipif(os.geteuid() != 0, reason="sudo would lead apt-get to the real system"),
]

LISTS, DPKG, DOWNLOADS = "var/lib/apt/lists", "var/lib/dpkg", "var/cache/apt/archives"


@pytest.fixture
def env(tmp_path):
    settings = ("etc/apt/apt.conf.d", "etc/apt/preferences.d", "etc/apt/sources.list.d")
    for folder in (f"{LISTS}/partial", f"{DOWNLOADS}/partial", DPKG, *settings):
        (tmp_path / folder).mkdir(parents=True)
    for file in (f"{DPKG}/status", "etc/apt/sources.list"):
        (tmp_path / file).touch()
    (tmp_path / "apt.conf").write_text(f'Dir "{tmp_path}/";\n')
    return os.environ | {"APT_CONFIG": tmp_path / "apt.conf", "DPKG_ADMINDIR": tmp_path / DPKG}


def failed_build(env):
    dev = subprocess.run([ROOT / "dev", "build"], env=env, capture_output=True, timeout=PATIENCE)
    assert dev.returncode != 0
    return dev.stderr.decode()


@pytest.mark.parametrize("boost", ["libboost1.81-dev", "libboost1.83-dev"])
def test_it_asks_for_the_boost_that_the_system_offers(tmp_path, env, boost):
    index = f"Package: {boost}\nVersion: 1\nArchitecture: all\nFilename: none\nSize: 1\n"
    (tmp_path / "Packages").write_text(index)
    (tmp_path / "etc/apt/sources.list").write_text(f"deb [trusted=yes] file:{tmp_path} ./\n")
    errors = failed_build(env)
    assert "Unable to locate package cmake" in errors
    assert "libboost" not in errors


def test_with_no_apt_it_lists_what_to_install(tmp_path):
    for program in ("bash", "dirname", "nproc", "grep"):
        (tmp_path / program).symlink_to(shutil.which(program))
    advice = failed_build({"PATH": tmp_path}).splitlines()[0]
    assert all(words in advice for words in ("no apt-get", "cmake", "libgrpc++-dev"))


def package(env, *options):
    command = [ROOT / "dev", "package", *options]
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=PATIENCE)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--arch", "aarch64"], "cannot build for 'aarch64': --arch takes arm64 or amd64"),
        (["--arch=../arm64"], "cannot build for '../arm64'"),
        (["--arch", ""], "cannot build for ''"),
        (["--arch"], "expected --arch arm64"),
        (["arm64"], "not 'arm64'"),
        (["--arch", "arm64", "amd64"], "not '--arch arm64 amd64'"),
    ],
)
def test_it_refuses_a_bad_architecture_before_it_installs_anything(env, options, cause):
    dev = package(env, *options)
    assert (dev.returncode, dev.stdout) == (2, "")
    assert cause in dev.stderr


def test_it_asks_for_a_cross_compiler_only_for_another_architecture(env):
    own = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    other, compiler = ("amd64", "x86-64") if own == "arm64" else ("arm64", "aarch64")
    native = package(env, "--arch", own).stdout
    assert "cmake" in native
    assert "linux-gnu" not in native
    assert f"g++-{compiler}-linux-gnu" in package(env, "--arch", other).stdout


@pytest.mark.parametrize("lock", [f"{LISTS}/lock", f"{DPKG}/lock-frontend"])
def test_it_waits_for_another_apts_lock_and_for_no_other_failure(tmp_path, env, lock):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with (tmp_path / lock).open("w") as held:
        fcntl.lockf(held, fcntl.LOCK_EX)
        with subprocess.Popen([ROOT / "dev", "build"], env=env, **pipes) as dev:
            try:
                assert dev.stdout.readline().startswith("Installing")
                waiting = dev.stdout.readline()
                assert waiting.startswith("Waiting for another apt")
                assert lock in waiting
                held.close()
                assert dev.wait(PATIENCE) != 0
                assert "Unable to locate package" in dev.stdout.read()
            finally:
                dev.kill()
