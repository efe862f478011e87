"""A stand-in for /sys."""


def w1_answer(scratchpad, millidegrees, verdict="YES"):
    return f"{scratchpad} : crc={scratchpad[-2:]} {verdict}\n{scratchpad} t={millidegrees}\n"


class FakeSysfs:
    def __init__(self, root):
        self.root = root

    def probe(self, answer, name="28-0316a2794aff"):
        if isinstance(answer, int):
            answer = w1_answer("58 01 4b 46 7f ff 08 10 f9", answer)
        return self._folder(f"bus/w1/devices/{name}", w1_slave=answer)

    def iio(self, number, name, **attributes):
        return self._folder(f"bus/iio/devices/iio:device{number}", name=name, **attributes)

    def hwmon(self, number, name, **attributes):
        return self._folder(f"class/hwmon/hwmon{number}", name=name, **attributes)

    def _folder(self, path, **files):
        folder = self.root / path
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(f"{text}\n" if text != "" else "")
        return folder
