// Command sigkill sends SIGKILL to the processes of one container, given by its id.
//
// It runs in a pod with hostPID: from inside a container, its process 1 cannot be killed.
package main

import (
	"bytes"
	"log"
	"os"
	"regexp"
	"strconv"
	"syscall"
)

// Anything shorter could match the cgroups of other containers.
var containerID = regexp.MustCompile(`^[0-9a-f]{64}$`)

func main() {
	if len(os.Args) != 2 || !containerID.MatchString(os.Args[1]) {
		log.Fatal("usage: sigkill <container id of 64 hex digits>")
	}
	pids, err := processesOf(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	if len(pids) == 0 {
		log.Fatal("the container has no process")
	}
	for _, pid := range pids {
		if err := syscall.Kill(pid, syscall.SIGKILL); err != nil && err != syscall.ESRCH {
			log.Fatal(err)
		}
	}
}

func processesOf(container string) (pids []int, err error) {
	entries, err := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, notAProcess := strconv.Atoi(entry.Name())
		if notAProcess != nil {
			continue
		}
		// A process that has ended since the listing reads as empty.
		cgroups, _ := os.ReadFile("/proc/" + entry.Name() + "/cgroup")
		if bytes.Contains(cgroups, []byte(container)) {
			pids = append(pids, pid)
		}
	}
	return pids, err
}
