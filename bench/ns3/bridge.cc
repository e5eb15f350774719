// ns-3's 802.11n in ad hoc mode, driven by the lab over standard input and output.
//
// Usage: bridge STATIONS SEED. The lab owns the clock and the frames' bytes. Times are in µs.
//
//   From the lab                   From the bridge, after each `run`
//   place A B METRES               got FRAME STATION
//   dark STATION 0|1               air STATION DURATION
//   send AT FROM TO FRAME LENGTH   next AT
//   run UNTIL
//
// A negative distance means out of earshot, a negative addressee is everyone, and a negative
// `next` is never.

#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/propagation-module.h>
#include <ns3/wifi-module.h>

#include <cmath>
#include <iostream>
#include <string>
#include <vector>

using namespace ns3;

namespace {

constexpr uint16_t ETHER_TYPE = 0x88b5;
constexpr double TRANSMIT_DBM = 20;
constexpr double LOSS_AT_ONE_METRE_DB = 40.05;
constexpr double LOSS_EXPONENT = 3;
constexpr double NAKAGAMI_M = 4;
constexpr double OUT_OF_EARSHOT_DB = 1000;

// The simulator does not say when its next event is, and the lab would like to sleep until then.
class VisibleScheduler : public MapScheduler {
public:
    static inline Scheduler* current = nullptr;

    static TypeId GetTypeId() {
        static TypeId id = TypeId("VisibleScheduler").SetParent<MapScheduler>().AddConstructor<VisibleScheduler>();
        return id;
    }

    VisibleScheduler() { current = this; }
};

bool ReportArrival(uint32_t station, Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address&) {
    uint64_t frame = 0;
    packet->CopyData(reinterpret_cast<uint8_t*>(&frame), sizeof frame);
    std::cout << "got " << frame << ' ' << station << '\n';
    return true;
}

void ReportAirtime(uint32_t station, WifiConstPsduMap psdus, WifiTxVector vector, double) {
    Time duration = WifiPhy::CalculateTxDuration(psdus, vector, WIFI_PHY_BAND_2_4GHZ);
    std::cout << "air " << station << ' ' << duration.GetMicroSeconds() << '\n';
}

class Air {
public:
    explicit Air(uint32_t count) : loss(CreateObject<MatrixPropagationLossModel>()) {
        stations.Create(count);
        MobilityHelper().Install(stations);

        auto fading = CreateObject<NakagamiPropagationLossModel>();
        for (const char* range : {"m0", "m1", "m2"}) {
            fading->SetAttribute(range, DoubleValue(NAKAGAMI_M));
        }
        loss->SetDefaultLoss(OUT_OF_EARSHOT_DB);
        loss->SetNext(fading);
        auto channel = CreateObject<YansWifiChannel>();
        channel->SetPropagationLossModel(loss);
        channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());

        YansWifiPhyHelper phy;
        phy.SetChannel(channel);
        phy.Set("ChannelSettings", StringValue("{1, 20, BAND_2_4GHZ, 0}"));
        phy.Set("TxPowerStart", DoubleValue(TRANSMIT_DBM));
        phy.Set("TxPowerEnd", DoubleValue(TRANSMIT_DBM));
        WifiMacHelper mac;
        mac.SetType("ns3::AdhocWifiMac");
        WifiHelper wifi;
        wifi.SetStandard(WIFI_STANDARD_80211n);
        wifi.SetRemoteStationManager("ns3::MinstrelHtWifiManager", "NonUnicastMode", StringValue("ErpOfdmRate6Mbps"));
        devices = wifi.Install(phy, mac, stations);

        for (uint32_t station = 0; station < count; station++) {
            auto device = DynamicCast<WifiNetDevice>(devices.Get(station));
            device->SetReceiveCallback(MakeBoundCallback(&ReportArrival, station));
            device->GetPhy()->TraceConnectWithoutContext("PhyTxPsduBegin", MakeBoundCallback(&ReportAirtime, station));
        }
    }

    void Place(uint32_t from, uint32_t to, double metres) {
        double by_distance = LOSS_AT_ONE_METRE_DB + 10 * LOSS_EXPONENT * std::log10(std::max(metres, 1.0));
        auto place = [&](uint32_t station) { return stations.Get(station)->GetObject<MobilityModel>(); };
        loss->SetLoss(place(from), place(to), metres < 0 ? OUT_OF_EARSHOT_DB : by_distance, false);
    }

    // A dark station stays on, for ns-3 does not like to be cut off in the middle of a frame.
    void SetDark(uint32_t station, bool is_dark) {
        Ptr<WifiPhy> phy = DynamicCast<WifiNetDevice>(devices.Get(station))->GetPhy();
        phy->SetTxGain(is_dark ? -OUT_OF_EARSHOT_DB : 0);
        phy->SetRxGain(is_dark ? -OUT_OF_EARSHOT_DB : 0);
    }

    void Send(Time at, uint32_t from, int to, uint64_t frame, uint32_t length) {
        auto packet = Create<Packet>(reinterpret_cast<const uint8_t*>(&frame), sizeof frame);
        packet->AddPaddingAtEnd(std::max<uint32_t>(length, sizeof frame) - sizeof frame);
        Ptr<NetDevice> device = devices.Get(from);
        Address address = to < 0 ? device->GetBroadcast() : devices.Get(to)->GetAddress();
        Simulator::ScheduleWithContext(from, TimeUntil(at), [=] { device->Send(packet, address, ETHER_TYPE); });
    }

    static void Run(Time until) {
        Simulator::Stop(TimeUntil(until));
        Simulator::Run();
        Scheduler* events = VisibleScheduler::current;
        int64_t next = events->IsEmpty() ? -1 : TimeStep(events->PeekNext().key.m_ts).GetMicroSeconds();
        std::cout << "next " << next << std::endl;
    }

private:
    static Time TimeUntil(Time at) { return Max(at - Simulator::Now(), Time(0)); }

    NodeContainer stations;
    NetDeviceContainer devices;
    Ptr<MatrixPropagationLossModel> loss;
};

} // namespace

int main(int argc, char** argv) {
    if (argc != 3) {
        std::cerr << "Usage: bridge STATIONS SEED\n";
        return 2;
    }
    std::ios::sync_with_stdio(false);
    RngSeedManager::SetRun(std::stoull(argv[2]));
    Simulator::SetScheduler(ObjectFactory(VisibleScheduler::GetTypeId().GetName()));
    Air air(std::stoul(argv[1]));

    std::string word;
    int64_t at = 0;
    uint32_t from = 0;
    uint32_t length = 0;
    int to = 0;
    uint64_t frame = 0;
    double metres = 0;
    bool is_dark = false;
    while (std::cin >> word) {
        if (word == "place" && std::cin >> from >> to >> metres) {
            air.Place(from, to, metres);
        } else if (word == "dark" && std::cin >> from >> is_dark) {
            air.SetDark(from, is_dark);
        } else if (word == "send" && std::cin >> at >> from >> to >> frame >> length) {
            air.Send(MicroSeconds(at), from, to, frame, length);
        } else if (word == "run" && std::cin >> at) {
            Air::Run(MicroSeconds(at));
        } else {
            std::cerr << "bridge: cannot read the order `" << word << "`\n";
            return 1;
        }
    }
    Simulator::Destroy();
}
