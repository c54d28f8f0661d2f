<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A vehicle that sends VEDS, moves its audio and flashes its lamps">
  <send retrans="500"><![CDATA[
    OPTIONS sip:[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:+12025550142@[local_ip]>;tag=car
    To: <urn:service:sos.ecall.automatic>
    Call-ID: [call_id]
    CSeq: 1 OPTIONS
    Content-Length: 0

  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="INFO" search_in="hdr" header="Allow:" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <!-- The first offer takes no audio, so the echo is heard only once the re-INVITE is followed. -->
  <send retrans="500"><![CDATA[
    INVITE urn:service:sos.ecall.automatic SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:+12025550142@[local_ip]>;tag=car
    To: <urn:service:sos.ecall.automatic>
    Call-ID: [call_id]
    CSeq: 2 INVITE
    Route: <sip:county@[remote_ip]:[remote_port];lr>
    Contact: <sip:car@[local_ip]:[local_port];transport=[transport]>
    Recv-Info: EmergencyCallData.VEDS
    Call-Info: <cid:crash@car.invalid>;purpose=EmergencyCallData.VEDS
    Call-Info: <cid:can@car.invalid>;purpose=EmergencyCallData.Control
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [media_port+2] RTP/AVP 0
    a=inactive

    --part
    Content-Type: application/EmergencyCallData.VEDS+xml
    Content-ID: <crash@car.invalid>
    Content-Disposition: by-reference;handling=optional

    <AutomatedCrashNotification xmlns="http://www.veds.org/acn/1.0">
    <Crash><CrashVehicle><VehicleIdentification>
    <IdentificationID>WMAYDAY0123456789</IdentificationID>
    </VehicleIdentification></CrashVehicle></Crash>
    <Location><LocationTwoDimensionalGeographicCoordinate>
    <GeographicCoordinateLatitude><LatitudeDegreeValue>39.7392</LatitudeDegreeValue></GeographicCoordinateLatitude>
    <GeographicCoordinateLongitude><LongitudeDegreeValue>-104.9903</LongitudeDegreeValue></GeographicCoordinateLongitude>
    </LocationTwoDimensionalGeographicCoordinate></Location>
    </AutomatedCrashNotification>
    --part
    Content-Type: application/EmergencyCallData.Control+xml
    Content-ID: <can@car.invalid>
    Content-Disposition: by-reference;handling=optional

    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <capabilities><request action="lamp"/></capabilities>
    </EmergencyCallData.Control>
    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="ref=.crash@car.invalid." search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="received=.true." search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="tag=([^;]*)" search_in="hdr" header="To:" check_it="true" assign_to="seen,psap"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:+12025550142@[local_ip]>;tag=car
    To: <urn:service:sos.ecall.automatic>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 ACK
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:+12025550142@[local_ip]>;tag=car
    To: <urn:service:sos.ecall.automatic>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 INVITE
    Contact: <sip:car@[local_ip]:[local_port];transport=[transport]>
    Recv-Info: EmergencyCallData.VEDS
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 2 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [media_port] RTP/AVP 0
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:+12025550142@[local_ip]>;tag=car
    To: <urn:service:sos.ecall.automatic>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 ACK
    Content-Length: 0

  ]]></send>
  <recv request="INFO">
    <action>
      <ereg regexp="cid:([^>]*)>;purpose=EmergencyCallData.Control" search_in="msg" check_it="true" assign_to="seen,request"/>
      <ereg regexp="action=.lamp." search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    INFO [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:+12025550142@[local_ip]>;tag=car
    To: <urn:service:sos.ecall.automatic>;tag=[$psap]
    Call-ID: [call_id]
    CSeq: 4 INFO
    Info-Package: EmergencyCallData.VEDS
    Call-Info: <cid:done@car.invalid>;purpose=EmergencyCallData.Control
    Content-Disposition: Info-Package
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/EmergencyCallData.Control+xml
    Content-ID: <done@car.invalid>
    Content-Disposition: by-reference

    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <ack ref="[$request]"><actionResult action="lamp" success="true"/></ack>
    </EmergencyCallData.Control>
    --part--
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:+12025550142@[local_ip]>;tag=car
    To: <urn:service:sos.ecall.automatic>;tag=[$psap]
    Call-ID: [call_id]
    CSeq: 5 BYE
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
  <Reference variables="seen"/>
</scenario>
