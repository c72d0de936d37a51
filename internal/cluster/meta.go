package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/peer"
	"github.com/tidaldb/tidal/internal/cluster/replica"
	"github.com/tidaldb/tidal/internal/cluster/stream"
)

const (
	// protocol is the version of everything that nodes store in NATS or say to each other.
	protocol   = 2
	metaKey    = "tidal"
	catalogLog = "catalog"
	// startPatience is how long a starting node waits for JetStream.
	startPatience = time.Minute
)

// The stages of a cluster. Any node may finish creating one, but only its migration may finish loading it.
const (
	stageCreating = "creating"
	stageLoading  = "loading"
	stageReady    = "ready"
)

// clusterMeta is what makes a cluster one. It lies in the metadata of the catalog's stream.
type clusterMeta struct {
	Protocol int    `json:"protocol"`
	ID       string `json:"id"`
	Layout
	// Proof is made with the cluster's key, so that a node can tell whether it has that too.
	Proof []byte `json:"proof"`
	Stage string `json:"stage"`
}

// proofPurpose is sealed into every stored Proof, so it is part of the format.
const proofPurpose = "charter"

// site is a cluster's place in JetStream.
type site struct {
	client *stream.Client
	config Config
	logger *zap.Logger
	clusterMeta
}

func partitionLog(partition int) string { return "events-" + strconv.Itoa(partition) }

func (s *site) stream(log string) *stream.Stream { return s.client.Log(log) }

func (s *site) key() peer.Key { return peer.NewKey(s.config.Secret, s.ID) }

func (s *site) catalogConfig() (jetstream.StreamConfig, error) {
	encoded, err := json.Marshal(s.clusterMeta)
	config := s.stream(catalogLog).Config(s.Replicas, true)
	config.Metadata = map[string]string{metaKey: string(encoded)}
	return config, err
}

// read loads the metadata. It returns jetstream.ErrStreamNotFound if there is no cluster.
func (s *site) read(ctx context.Context) error {
	catalog, err := s.client.JetStream().Stream(ctx, s.stream(catalogLog).Name)
	if err != nil {
		return err
	}
	s.clusterMeta = clusterMeta{}
	err = json.Unmarshal([]byte(catalog.CachedInfo().Config.Metadata[metaKey]), &s.clusterMeta)
	switch {
	case err == nil && s.Protocol > protocol:
		return api.Errorf(api.ErrConflict, "", "the cluster speaks protocol %d, and this release speaks %d; use a newer tidald", s.Protocol, protocol)
	case err != nil || s.Protocol < 1 || s.Partitions < 1 || s.Partitions > maxPartitions || s.Copies < 1:
		return api.Errorf(api.ErrConflict, "--cluster-name", "the stream %s is not a Tidal cluster's; choose another name", catalog.CachedInfo().Config.Name)
	}
	return nil
}

// found creates the catalog's stream with new metadata. Of several who try, one succeeds.
func (s *site) found(ctx context.Context, stage string) error {
	wanted := s.config.Layout
	s.clusterMeta = clusterMeta{Protocol: protocol, ID: rand.Text(), Stage: stage, Layout: Layout{
		Partitions: cmp.Or(wanted.Partitions, DefaultPartitions), Replicas: cmp.Or(wanted.Replicas, DefaultReplicas), Copies: cmp.Or(wanted.Copies, DefaultCopies),
	}}
	s.Proof = s.key().Seal(proofPurpose, nil)
	config, err := s.catalogConfig()
	if err == nil {
		_, err = s.client.JetStream().CreateStream(ctx, config)
	}
	if err == nil {
		s.logger.Info("created the cluster; each NATS server must have sync_interval set to always, which a client cannot check",
			zap.String("cluster", s.config.name()), zap.Int("partitions", s.Partitions), zap.Int("replicas", s.Replicas), zap.Int("copies", s.Copies))
	}
	return err
}

// furnish creates the other streams, unless they exist.
func (s *site) furnish(ctx context.Context) error {
	var group errgroup.Group
	group.SetLimit(8)
	for partition := range s.Partitions {
		group.Go(func() error {
			return s.insist(ctx, func(ctx context.Context) error {
				_, err := s.client.JetStream().CreateStream(ctx, s.stream(partitionLog(partition)).Config(s.Replicas, false))
				return err
			})
		})
	}
	group.Go(func() error {
		return s.insist(ctx, func(ctx context.Context) error {
			_, err := s.client.JetStream().CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: stream.Bucket(s.config.name()), Replicas: s.Replicas})
			return err
		})
	})
	if err := group.Wait(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, replica.Patience)
	defer cancel()
	_ = s.client.Reserve(ctx, s.Replicas, minReserveBytes) // else upkeep makes it a little later, and says if it cannot
	return nil
}

func (s *site) declareReady(ctx context.Context) error {
	s.Stage = stageReady
	config, err := s.catalogConfig()
	if err != nil {
		return err
	}
	return s.insist(ctx, func(ctx context.Context) error {
		_, err := s.client.JetStream().UpdateStream(ctx, config)
		return err
	})
}

// join reads the metadata, or creates the cluster, and refuses settings that differ from it.
func (s *site) join(ctx context.Context) error {
	err := s.insist(ctx, func(ctx context.Context) error {
		err := s.read(ctx)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			return s.found(ctx, stageCreating)
		}
		return err
	})
	if err == nil {
		err = s.agree()
	}
	if err != nil || s.Stage == stageReady {
		return err
	}
	if err := s.furnish(ctx); err != nil {
		return err
	}
	return s.declareReady(ctx)
}

func (s *site) agree() error {
	if _, known := s.key().Open(proofPurpose, s.Proof); !known {
		return api.Errorf(api.ErrUnauthorized, "--cluster-secret-file", "the cluster %q was created with another secret, or without one", s.config.name())
	}
	if s.Stage == stageLoading {
		return api.Errorf(api.ErrConflict, "", "the cluster %q is still being loaded; wait for tidald migrate, or run it again if it was interrupted", s.config.name())
	}
	for _, setting := range []struct {
		flag          string
		given, actual int
	}{
		{"--partitions", s.config.Layout.Partitions, s.Partitions},
		{"--replicas", s.config.Layout.Replicas, s.Replicas},
		{"--copies", s.config.Layout.Copies, s.Copies},
	} {
		if setting.given != 0 && setting.given != setting.actual {
			return api.Errorf(api.ErrConflict, setting.flag, "the cluster %q was created with %d, not %d; leave the flag out", s.config.name(), setting.actual, setting.given)
		}
	}
	return nil
}

// jetStreamReplicasUnsupported is what a server that is not clustered answers to a stream with replicas.
const jetStreamReplicasUnsupported jetstream.ErrorCode = 10074

// insist repeats a step of starting up while JetStream may only be electing its leaders.
func (s *site) insist(ctx context.Context, step func(context.Context) error) error {
	for start, warned := time.Now(), false; ; {
		attempt, cancel := context.WithTimeout(ctx, 5*time.Second)
		err := step(attempt)
		cancel()
		err = s.client.Classify(err)
		_, refused := errors.AsType[*api.Error](err)
		jetStreamErr, _ := errors.AsType[*jetstream.APIError](err)
		switch {
		case err == nil || refused && !errors.Is(err, api.ErrUnavailable):
			return err
		case jetStreamErr != nil && jetStreamErr.ErrorCode == jetStreamReplicasUnsupported:
			return api.Errorf(api.ErrInvalid, "--replicas", "this NATS server stands alone and cannot keep %d replicas; run three, or pass --replicas 1", s.Replicas)
		case time.Since(start) > startPatience:
			return api.Errorf(api.ErrUnavailable, "--nats", "JetStream is not ready (%v); check that it is enabled, and that enough of its servers run", err)
		case time.Since(start) > 5*time.Second && !warned:
			s.logger.Warn("waiting for JetStream", zap.Error(err))
			warned = true
		}
		if err := pause(ctx, 200*time.Millisecond); err != nil {
			return fmt.Errorf("waiting for JetStream: %w", err)
		}
	}
}

func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
