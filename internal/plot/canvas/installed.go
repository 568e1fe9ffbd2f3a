package canvas

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"golang.org/x/image/font/sfnt"
)

// installedGlyphs looks among the computer's fonts for characters that the built-in one lacks.
// It opens none if none are wanted. Those that are not found are left out.
func installedGlyphs(wanted []rune) map[rune]glyph {
	found := map[rune]glyph{}
	if len(wanted) == 0 {
		return found
	}
	for _, path := range installedFonts() {
		face, err := readFace(path)
		if err != nil {
			continue
		}
		for _, r := range wanted {
			g := glyphOf(face, r)
			_, err := face.LoadGlyph(nil, g.index, em, nil) // Coloured ones have no outline.
			if g.index != 0 && err == nil {
				found[r] = g
			}
		}
		wanted = slices.DeleteFunc(wanted, func(r rune) bool { return found[r].index != 0 })
		if len(wanted) == 0 {
			break
		}
	}
	return found
}

func readFace(path string) (*sfnt.Font, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	collection, err := sfnt.ParseCollection(data)
	if err != nil {
		return nil, err
	}
	return collection.Font(0)
}

var (
	fontFile = regexp.MustCompile(`(?i)\.(ttf|otf|ttc)$`)
	styled   = regexp.MustCompile(`(?i)bold|italic|oblique|light|thin|black|serif|mono|lastresort`)
)

// installedFonts lists the font files of Linux, macOS and Windows, the plain styles first.
func installedFonts() []string {
	folders := []string{"/usr/share/fonts", "/usr/local/share/fonts", "/System/Library/Fonts", "/Library/Fonts"}
	if home, err := os.UserHomeDir(); err == nil {
		folders = append(folders, home+"/.fonts", home+"/.local/share/fonts", home+"/Library/Fonts", home+"/AppData/Local/Microsoft/Windows/Fonts")
	}
	if windows := os.Getenv("WINDIR"); windows != "" {
		folders = append(folders, windows+"/Fonts")
	}
	var plain, others []string
	for _, folder := range folders {
		_ = filepath.WalkDir(folder, func(path string, _ fs.DirEntry, _ error) error { // Most folders are not there.
			switch name := filepath.Base(path); {
			case !fontFile.MatchString(name):
			case styled.MatchString(name):
				others = append(others, path)
			default:
				plain = append(plain, path)
			}
			return nil
		})
	}
	return append(plain, others...)
}
